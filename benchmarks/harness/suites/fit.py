"""``l0screen fit``: the best model by BIC, and the first call on a machine."""

import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from harness import report, tasks
from harness.bench import Bench, Record, Run
from harness.instances import narrow_kinds
from harness.measure import score
from l0screen import Instance, Problem

WIDTHS = (20, 30, 40, 50, 60)


def bic(bench: Bench) -> list[str]:
    runs, groups = {}, {}
    for n in bench.each(WIDTHS):
        group = {
            f"{n} columns, {kind}": bench.both(
                f"{n} columns, {kind}", partial(_best_by_bic, data, bench.limit)
            )
            for kind, data in narrow_kinds(n)
        }
        groups[f"{n} columns"], runs = list(group.values()), runs | group
    blocks = [report.times(groups | {"all": list(runs.values())})]
    if bench.baseline:
        changes = [ours["bic"] - theirs["bic"] for theirs, ours in runs.values()]
        lower, higher = (sum(sign * each > 1e-6 for each in changes) for sign in (-1, 1))
        blocks.append(f"Our BIC is lower on {lower} tables, and higher on {higher}.")
    return blocks + [report.details(runs)] * bench.details


def first_call(bench: Bench) -> list[str]:
    with _table(dict(narrow_kinds(20))["correlated"]) as table:
        pair = bench.both("500 × 20", lambda run: run(tasks.first_fit, table))
    rows = [
        (name, report.number(record["seconds"]), report.number(record["again"]))
        for name, record in zip((f"{bench.baseline}", "l0screen"), pair, strict=True)
        if record
    ]
    return [report.table(["`l0screen fit`", "First call (s)", "Second call (s)"], rows)]


def _best_by_bic(data: Instance, limit: float | None, run: Run) -> Record:
    with _table(data) as table:
        record = run(tasks.best_by_bic, table, limit)
    centred = Problem(data.A - data.A.mean(axis=0), data.y - data.y.mean(), np.inf, mu=0)
    rss, size = score(centred, record["support"]), len(record["support"])
    return record | {"bic": centred.m * math.log(rss) + size * math.log(centred.m)}


@contextmanager
def _table(data: Instance) -> Iterator[str]:
    names = ",".join([*(f"x{j}" for j in range(data.A.shape[1])), "y"])
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        values = np.column_stack([data.A, data.y])
        np.savetxt(file.name, values, "%.17g", ",", header=names, comments="")
        yield file.name
