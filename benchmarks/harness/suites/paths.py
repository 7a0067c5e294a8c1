"""Every size without a ridge: narrow tables beside leaps, and correlated ones on their own."""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from harness import report, tasks
from harness.bench import Bench, Record, Run
from harness.instances import narrow_kinds
from harness.measure import score
from harness.timing import timed
from l0screen import Instance, Problem, datasets

WIDTHS = (20, 25, 30, 35)
MEDIUM = {"rows": 500, "features": 100, "sparsity": 5, "signal": "first", "rho": 0.7}
MEDIUM_SNRS = (0.05, 0.7, 6)


def narrow(bench: Bench) -> list[str]:
    if not shutil.which("Rscript"):
        raise ValueError("it needs R with leaps, which is Debian's r-cran-leaps")
    rows = []
    for n in bench.each(WIDTHS):
        pairs = [
            _against_leaps(bench, f"{n} columns, {name}", data) for name, data in narrow_kinds(n)
        ]
        times = (report.number(median(pair[side]["seconds"] for pair in pairs)) for side in (0, 1))
        rows.append((n, *times, *report.speed_ups(pairs), report.unfinished(pairs)))
    headers = ["Columns", "leaps (s)", "Ours (s)", *report.SPEED_UP, "Unfinished: leaps / ours"]
    return [report.table(headers, rows)]


def paths(bench: Bench) -> list[str]:
    cases = {"Diabetes, 442 × 64": (partial(datasets.load, "diabetes"), 64)}
    for snr in MEDIUM_SNRS:
        cases[f"500 × 100, ρ = 0.7, SNR {snr}"] = partial(datasets.linear, **MEDIUM, snr=snr), 50
    tall = {"rows": 10**6, "features": 30, "sparsity": 15, "snr": 15, "validation": False}
    cases["1,000,000 × 30"] = partial(datasets.linear, **tall), 30
    rows = []
    for name, (draw, sizes) in bench.each(list(cases.items())):
        pair = bench.both(name, partial(_with_qr, draw, sizes, bench.limit))
        for label, record in zip((f"{name}, at {bench.baseline}", name), pair, strict=True):
            if record:
                proved, nodes = f"{record['sizes_proved']} of {sizes}", f"{record['nodes']:,}"
                qr = report.number(record["qr"])
                rows.append((label, proved, report.seconds(record), nodes, qr))
    return [report.table(["Data", "Sizes proved", "Seconds", "Nodes", "One QR (s)"], rows)]


def _against_leaps(bench: Bench, name: str, data: Instance) -> report.Pair:
    theirs = bench.theirs(name, lambda: _leaps(data, bench.limit))
    ours = bench.ours(name, lambda: tasks.every_size(data.A, data.y, data.A.shape[1], bench.limit))
    if theirs["proved"]:
        excess = max(np.divide(ours["lower_bounds"], theirs["objectives"]))
        bench.check(name, {"lower_bound": excess, "objective": 1.0})
    return theirs, ours


def _with_qr(draw: partial[Instance], sizes: int, limit: float | None, run: Run) -> Record:
    data = draw()
    both = np.column_stack([data.A, data.y])
    record = run(tasks.every_size, data.A, data.y, sizes, limit)
    return record | {"qr": timed(lambda: np.linalg.qr(both, mode="r"))[0]}


def _leaps(data: Instance, limit: float | None) -> Record:
    with tempfile.NamedTemporaryFile() as file:
        np.column_stack([data.A, data.y]).T.tofile(file.name)
        script = Path(__file__).parents[1] / "leaps.R"
        command = ["Rscript", str(script), file.name, *map(str, data.A.shape)]
        try:
            seconds, *lines = subprocess.check_output(
                command, text=True, timeout=limit
            ).splitlines()
        except subprocess.TimeoutExpired:
            return {"seconds": limit, "proved": False}
    problem = Problem(data.A, data.y, np.inf, mu=0)
    objectives = [score(problem, list(map(int, line.split()))) for line in lines]
    return {"seconds": float(seconds), "proved": True, "objectives": objectives}
