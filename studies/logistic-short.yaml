# 30 instances of studies/logistic.yaml, as a quick first run.
methods:
  paper: {screening: paper, solver: none}
  probing: {screening: probing, solver: none}
experiments:
  synthetic:
    data:
      generator: toeplitz
      features: 1000
      rows: 500
      sparsity: 10
      rho: 0.5
      snr: [0.05, 1, 6]
      seeds: 1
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
