"""Time and memory on a sparse matrix of 100,000 × 1,000,000, with ten million nonzeros."""

import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.special import expit

from harness import report
from harness.bench import Bench, Record
from harness.tasks import GAP
from l0screen import Problem, solve
from l0screen._base.arrays import Floats, Indices

ROWS, K, GAMMA = 100_000, 10, 0.001
CASES = [("squared", "csc"), ("squared", "csr"), ("logistic", "csc"), ("poisson", "csc")]


def run(bench: Bench) -> list[str]:
    rows = []
    for case in bench.each(CASES):
        record = bench.ours(f"{case}", partial(_in_new_process, *case, bench.limit))
        megabytes = (f"{record[key] / 1e6:.0f}" for key in ("interpreter", "matrix"))
        memory = f"{(record['peak'] - record['interpreter']) / record['matrix']:.2f}"
        rows.append((*case, report.seconds(record), record["true"], *megabytes, memory))
    headers = ["Loss", "Format", "Seconds", "True features", "Interpreter (MB)", "`A` (MB)"]
    return [report.table([*headers, "Peak beyond the interpreter ÷ `A`"], rows)]


def generate(rows: int, loss: str) -> tuple[sparse.csc_array, Floats, Indices]:
    """Ten columns and a hundred entries for each row, the response, and the true support.

    As with words, a few columns are common: a fifth of the entries lie in one column of every
    thousand. The true columns are among those, and have coefficients of ±1.
    """
    rng, n, count = np.random.default_rng(0), 10 * rows, 100 * rows
    drawn = count + count // 50  # some places are drawn twice
    columns = rng.integers(n, size=drawn)
    columns[: drawn // 5] -= columns[: drawn // 5] % 1000
    places = np.sort(columns * rows + rng.integers(rows, size=drawn))
    places = rng.permutation(places[np.diff(places, prepend=-1) > 0])[:count]
    columns, positions = (part.astype(np.int32) for part in np.divmod(places, rows))
    A = sparse.csc_array((rng.uniform(0.5, 1.5, places.size), (positions, columns)), (rows, n))
    support = 1000 * np.sort(rng.choice(n // 1000, K, replace=False))
    eta = A[:, support] @ rng.choice([-1.0, 1.0], K) + 0.5
    if loss == "squared":
        return A, eta + rng.standard_normal(rows), support
    y = rng.random(rows) < expit(eta) if loss == "logistic" else rng.poisson(np.exp(eta))
    return A, y.astype(float), support


def _in_new_process(loss: str, form: str, limit: float) -> Record:
    """The data comes through files, so that drawing it adds nothing to the peak."""
    with (
        tempfile.TemporaryDirectory() as name,
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
    ):
        for rows in (ROWS // 50, ROWS):
            A, y, support = generate(rows, loss)
            sparse.save_npz(Path(name, f"{rows}.npz"), A.asformat(form), compressed=False)
            np.save(Path(name, f"{rows}.npy"), y)
        _solved(Path(name), ROWS // 50, loss, limit)  # so that the other has none to compile
        record = pool.submit(_measure, Path(name), loss, limit).result()
    return record | {"true": int(np.isin(support, record["support"]).sum())}


def _measure(folder: Path, loss: str, limit: float) -> Record:
    _solved(folder, ROWS // 50, loss, limit)
    interpreter = _memory("VmRSS")
    record = _solved(folder, ROWS, loss, limit)
    return record | {"interpreter": interpreter, "peak": _memory("VmHWM")}


def _solved(folder: Path, rows: int, loss: str, limit: float) -> Record:
    A, y = sparse.load_npz(folder / f"{rows}.npz"), np.load(folder / f"{rows}.npy")
    started = time.perf_counter()
    problem = Problem(A, y, GAMMA, k=K, loss=loss, intercept=True)
    solution = solve(problem, time_limit=limit, gap=GAP, node_limit=None if rows == ROWS else 20)
    return {
        "seconds": time.perf_counter() - started,
        "proved": solution.status == "optimal",
        "support": solution.support.tolist(),
        "matrix": A.data.nbytes + A.indices.nbytes + A.indptr.nbytes,
    }


def _memory(field: str) -> int:
    status = Path("/proc/self/status").read_text()
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", status)[0])
