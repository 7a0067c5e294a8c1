"""Single solves whose proofs are hard: correlated columns without a ridge, and wide data."""

from collections.abc import Sequence
from functools import cache, partial
from itertools import product

from harness import report
from harness.bench import Bench
from harness.instances import DESIGNS, RHOS, SIZES, Correlated, Instance
from harness.measure import solved

SLOW_SECONDS = 1
CORRELATED = {
    design: [Correlated(design, n, k) for n, k in product((60, 80, 100), (12, 24, 36))]
    for design in DESIGNS
}
WIDE = {
    "riboflavin, γ = 3": [Instance(k, dataset="riboflavin", gamma=3) for k in (5, 7, 10)],
    "eyedata, γ = 30": [Instance(k, dataset="eyedata", gamma=30) for k in (4, 5, 6)],
    "SNR 0.05, γ = 2^4 γ0": [Instance(k, 4, rho, 0.05) for k, rho in product(SIZES, RHOS)],
    "Micromass, γ = 2^7 γ0": [Instance(k, 7, dataset="micromass") for k in (10, 20, 30)],
}


def correlated(bench: Bench) -> list[str]:
    return _tables(bench, CORRELATED)


def wide(bench: Bench) -> list[str]:
    return _tables(bench, WIDE)


def _tables(bench: Bench, samples: dict[str, Sequence[Instance | Correlated]]) -> list[str]:
    runs = {
        name: {f"{each}": _both(bench, each) for each in bench.each(sample)}
        for name, sample in samples.items()
    }
    everything = {label: pair for group in runs.values() for label, pair in group.items()}
    groups = {name: list(group.values()) for name, group in runs.items()}
    groups["all"] = list(everything.values())
    if bench.baseline:
        slow = [pair for pair in everything.values() if pair[0]["seconds"] > SLOW_SECONDS]
        groups[f"where {bench.baseline} needs over {SLOW_SECONDS} s"] = slow
    blocks = [report.times(groups), f"Each solve had {bench.limit:g} s."]
    return blocks + [report.details(everything)] * bench.details


def _both(bench: Bench, instance: Instance | Correlated) -> report.Pair:
    problem = cache(partial(instance.problem, bench.data_dir))
    pair = bench.both(f"{instance}", lambda run: solved(problem(), bench.limit, run))
    bench.check(f"{instance}", *pair)
    return pair
