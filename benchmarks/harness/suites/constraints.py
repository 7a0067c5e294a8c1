"""Groups and signs beside the plain problem, on the paper's grid at exponents up to 2."""

from functools import cache, partial

import numpy as np

from harness import instances, report
from harness.bench import Bench, Record
from harness.glm import timed_solve
from harness.instances import Instance
from l0screen import Problem

GROUP = 5  # neighbouring columns


def _groups(problem: Problem, k: int) -> Record:
    return {"groups": np.arange(problem.n) // GROUP, "k": k}


VARIANTS = {
    "plain": lambda problem: {},
    "non-negative": lambda problem: {"positive": True},
    f"k groups of {GROUP}": lambda problem: _groups(problem, problem.k),
    f"k/{GROUP} groups of {GROUP}": lambda problem: _groups(problem, problem.k // GROUP),
}


def run(bench: Bench) -> list[str]:
    cells = [each for each in instances.synthetic_grid() if each.exponent <= 2]
    records = [_variants(bench, instance) for instance in bench.each(cells)]
    rows = []
    for name in VARIANTS if records else ():
        seconds = np.array([each[name]["seconds"] for each in records])
        ratios = seconds / [each["plain"]["seconds"] for each in records]
        proved = f"{sum(each[name]['proved'] for each in records)} of {len(records)}"
        figures = np.median(seconds), seconds.max(), *np.quantile(ratios, [0.5, 0.9])
        rows.append((name, proved, *map(report.number, figures)))
    headers = ["Problem", "Proved", "Median (s)", "Longest (s)", "Median ratio", "Ninth decile"]
    return [report.table(headers, rows)]


def _variants(bench: Bench, instance: Instance) -> dict[str, Record]:
    problem = cache(partial(instance.problem, bench.data_dir))

    def measure(name: str) -> Record:
        return timed_solve(problem(), bench.limit, **VARIANTS[name](problem()))

    return {name: bench.ours(f"{instance}, {name}", partial(measure, name)) for name in VARIANTS}
