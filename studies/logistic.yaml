# The share of variables that screening fixes under logistic loss, on the paper's synthetic grid,
# beside squared loss on the same matrices. docs/logistic-study.md describes it.
methods:
  paper: {screening: paper, solver: none}
  probing: {screening: probing, solver: none}
experiments:
  synthetic:
    data:
      generator: toeplitz
      features: 1000
      rows: 500
      sparsity: [10, 30, 50]
      rho: [0.2, 0.5, 0.7]
      snr: [0.05, 1, 6]
      seeds: 5
    loss: [logistic, squared]
    intercept: true
    k: sparsity
    gamma_exponent: [0, 2, 4, 6, 8]
report:
  labels: {paper: "the paper's rule"}
  figures:
    - {name: share_fixed_by_loss, y: percent_fixed, x: gamma_exponent, panels: [loss, snr]}
    - share_fixed_by_gamma
    - {name: recovery, y: true_positive_rate, x: gamma_exponent, panels: [loss, snr]}
