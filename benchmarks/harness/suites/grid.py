"""The paper's 540 synthetic and 150 real instances."""

from dataclasses import replace
from functools import cache, partial
from statistics import median

import numpy as np
import pandas as pd

from harness import instances, report
from harness.bench import Bench, Record
from harness.instances import Instance
from harness.measure import solved
from l0screen import Problem, Relaxation, relax, screen

TIMES = ["Instances", "Proved", "Median (s)", "Mean (s)", "Longest (s)"]
SHARES = {
    "paper": "`paper`",
    "shuffled": "Columns shuffled",
    "rounding": "Ties left to rounding",
    "shuffled_rounding": "Both",
    "probing": "`probing`",
}


def run(bench: Bench) -> list[str]:
    synthetic = _frame(bench, instances.synthetic_grid())
    real = _frame(bench, instances.real_grid())
    usual = _frame(bench, instances.real_at_inverse_sqrt_rows())
    groups = [(f"synthetic, γ = 2^{i} γ0", group) for i, group in synthetic.groupby("exponent")]
    groups += [("all synthetic", synthetic), *real.groupby("dataset"), ("all real", real)]
    blocks = [report.table(TIMES, [(name, *_times(group)) for name, group in groups])]
    if bench.baseline:
        pairs = [*synthetic.pair, *real.pair]
        medians = (median(pair[side]["seconds"] for pair in pairs) for side in (0, 1))
        blocks.append(report.times({"both grids": pairs}))
        blocks.append("Median seconds: {:.3g} at the baseline, and {:.3g} here.".format(*medians))
    unproved = pd.concat([synthetic, real]).query("not proved")
    if len(unproved):
        rows = [(row.label, f"{row.gap:.3%}", f"{row.nodes:,}") for row in unproved.itertuples()]
        blocks.append(report.table(["Not proved", "Gap", "Nodes"], rows))
    wholes = {"all synthetic": synthetic, "all real": real, "real, γ = 1/√m": usual}
    rows = [(name, *(f"{each[key].mean():.1%}" for key in SHARES)) for name, each in wholes.items()]
    blocks.append(report.table(["Share fixed", *SHARES.values()], rows))
    return blocks


def _frame(bench: Bench, cells: list[Instance]) -> pd.DataFrame:
    frame = pd.DataFrame(_row(bench, instance) for instance in bench.each(cells))
    if frame.empty:
        raise ValueError("this part holds no instance of one of the grids")
    return frame


def _row(bench: Bench, instance: Instance) -> Record:
    problem = cache(partial(instance.problem, bench.data_dir))
    theirs, record = bench.both(f"{instance}", lambda run: solved(problem(), bench.limit, run))
    bench.check(f"{instance}", theirs, record)
    fixed = bench.ours(f"shares of {instance}", lambda: shares(problem()))
    return fixed | record | vars(instance) | {"label": f"{instance}", "pair": (theirs, record)}


def shares(problem: Problem) -> Record:
    """The share of columns fixed, for each key of ``SHARES``.

    The paper's rule takes the k largest gains, many of which tie. We break the ties by ``z``, so a
    ``z`` of zeros leaves them to rounding errors and to the order of the columns.
    """

    def share(problem: Problem, relaxation: Relaxation, rule: str = "paper") -> float:
        screening = screen(problem, relaxation, rule)
        return float((screening.fixed_zero | screening.fixed_one).mean())

    order, zeros = np.random.default_rng(0).permutation(problem.n), np.zeros(problem.n)
    shuffled = Problem(problem.A[:, order], problem.y, problem.gamma, k=problem.k)
    relaxation, of_shuffled = relax(problem), relax(shuffled)
    return {
        "paper": share(problem, relaxation),
        "shuffled": share(shuffled, of_shuffled),
        "rounding": share(problem, replace(relaxation, z=zeros)),
        "shuffled_rounding": share(shuffled, replace(of_shuffled, z=zeros)),
        "probing": share(problem, relaxation, "probing"),
    }


def _times(group: pd.DataFrame) -> list[str]:
    times = map(report.number, group.seconds.agg(["median", "mean", "max"]))
    return [f"{group.proved.sum()} of {len(group)}", *times]
