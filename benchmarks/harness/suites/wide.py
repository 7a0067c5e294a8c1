"""Time and memory on 1,000 rows and up to a million columns."""

import re
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from harness import report
from harness.bench import Bench, Record
from harness.tasks import GAP
from harness.timing import timed
from l0screen import Problem, solve
from l0screen._base.arrays import Floats
from l0screen._data.gamma import gamma_zero
from l0screen._solution.warm_up import warm_up

ROWS, K, RHO, SNR = 1000, 10, 0.5, 6
WIDTHS = (100_000, 300_000, 1_000_000)
CHUNK = 1000


def run(bench: Bench) -> list[str]:
    records = {
        (n, order): bench.ours(f"{n} {order}", partial(_in_new_process, n, order, bench.limit))
        for n, order in bench.each(list(product(WIDTHS, "CF")))
    }
    headers = ["Columns", "Order", "`Aᵀy` (s)", "`Problem` (s)", "`solve` (s)", "Peak memory ÷ `A`"]
    rows = [
        (
            f"{n:,}",
            order,
            report.number(record["product"]),
            report.number(record["set_up"]),
            report.seconds(record),
            f"{record['memory']:.2f}",
        )
        for (n, order), record in records.items()
    ]
    return [report.table(headers, rows)]


def _in_new_process(n: int, order: str, limit: float) -> Record:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, n, order, limit).result()


def _measure(n: int, order: str, limit: float) -> Record:
    warm_up()
    A, y = generate(n, order)
    gamma = 4 * gamma_zero(A, K)
    one_product = min(timed(lambda: A.T @ y)[0] for _ in range(2))
    set_up, problem = timed(lambda: Problem(A, y, gamma, k=K))
    seconds, solution = timed(lambda: solve(problem, time_limit=limit, gap=GAP))
    kilobytes = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return {
        "product": one_product,
        "set_up": set_up,
        "seconds": seconds,
        "proved": solution.status == "optimal",
        "memory": 1024 * int(kilobytes) / A.nbytes,
    }


def generate(n: int, order: str) -> tuple[Floats, Floats]:
    """The paper's model, a chunk of columns at a time: the same data in either memory order."""
    rng = np.random.default_rng(0)
    A, state = np.empty((ROWS, n), order=order), RHO * rng.standard_normal((ROWS, 1))
    for first in range(0, n, CHUNK):
        noise = rng.standard_normal((ROWS, min(CHUNK, n - first)))
        chunk, state = lfilter([np.sqrt(1 - RHO**2)], [1, -RHO], noise, zi=state)
        A[:, first : first + CHUNK] = chunk
    signal = A[:, rng.choice(n, K, replace=False)] @ rng.choice([-1.0, 1.0], K)
    noise = rng.standard_normal(ROWS)
    return A, signal + noise * np.linalg.norm(signal) / np.linalg.norm(noise) / np.sqrt(SNR)
