"""A peer as a process that stays warm between instances, and is ended if it overruns."""

import json
import select
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from harness import environments
from harness.bench import Record
from harness.measure import score
from harness.tasks import GAP
from l0screen import Problem

GRACE_SECONDS = 2.0  # past its own time limit, for a peer to hand over its incumbent
WORKER = Path(__file__).with_name("peer_worker.py")

Scorer = Callable[[Problem, Sequence[int]], float]


class Peer:
    """It starts on first use, so a suite that is already stored installs and compiles nothing."""

    def __init__(self, name: str, loss: str = "squared", scorer: Scorer = score) -> None:
        self.name, self._loss, self._score = name, loss, scorer
        self._process: subprocess.Popen[str] | None = None

    def solved(self, problem: Problem, limit: float, ours: Record) -> Record:
        """The peer's time and scored answer. ``ours`` sets OKRidge's gap and L0BnB's big-M."""
        process = self._process or self._start()
        request = {"gamma": problem.gamma, "k": problem.k, "mu": problem.mu, "gap": GAP}
        with tempfile.NamedTemporaryFile(suffix=".npz") as data:
            np.savez(data.name, A=problem.A, y=problem.y)
            request |= {"limit": limit, "data": data.name, "intercept": problem.intercept}
            print(json.dumps(ours | request), file=process.stdin, flush=True)
            ready, _, _ = select.select([process.stdout], [], [], limit + GRACE_SECONDS)
        line = process.stdout.readline() if ready else ""
        if not line:
            self.close()
            return {"error": "it crashed"} if ready else {"seconds": limit, "proved": False}
        record = json.loads(line)
        if "supports" in record:
            scored = ((self._score(problem, each), each) for each in record.pop("supports"))
            record["objective"], record["support"] = min(scored)
        return record

    def close(self) -> None:
        if self._process:
            with self._process:
                self._process.kill()
            self._process = None

    def _start(self) -> subprocess.Popen[str]:
        command = [environments.install(self.name.lower()), WORKER, self.name.lower(), self._loss]
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True)
        if not self._process.stdout.readline():
            raise ValueError(f"{self.name} did not start; its message is above")
        return self._process
