"""An earlier commit of l0screen, as a process that runs the same tasks on the same packages."""

import json
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from harness import environments
from harness.tasks import Record

BENCHMARKS = Path(__file__).resolve().parents[1]


class Baseline:
    """It starts on first use, so a suite that is already stored unpacks and compiles nothing."""

    def __init__(self, revision: str) -> None:
        try:
            self.commit = _git("rev-parse", "--verify", f"{revision}^{{commit}}").decode().strip()
        except (OSError, subprocess.CalledProcessError):
            raise ValueError(f"{revision!r} is no commit of this checkout") from None
        self._process: subprocess.Popen[bytes] | None = None

    def __str__(self) -> str:
        return self.commit[:7]

    def run(self, task: Callable[..., Record], *arguments: Any) -> Record:
        """The record of one of the ``tasks``."""
        process = self._process or self._start()
        assert process.stdin and process.stdout
        pickle.dump((task.__name__, arguments), process.stdin)
        process.stdin.flush()
        if not (line := process.stdout.readline()):
            self.close()
            raise ValueError(f"commit {self} failed; its message is above")
        return json.loads(line)

    def close(self) -> None:
        if self._process:
            with self._process:
                self._process.kill()
            self._process = None

    def _start(self) -> subprocess.Popen[bytes]:
        paths = os.pathsep.join(map(str, [self._unpacked() / "src", BENCHMARKS]))
        self._process = subprocess.Popen(
            [sys.executable, "-m", "harness.tasks"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": paths},
        )
        return self._process

    def _unpacked(self) -> Path:
        folder = environments.HOME / "commits" / self.commit
        if not folder.exists():
            folder.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder.parent) as draft:
                _git("archive", f"--output={draft}/source.tar", self.commit, "src")
                shutil.unpack_archive(f"{draft}/source.tar", f"{draft}/whole", filter="data")
                Path(draft, "whole").rename(folder)
        return folder


def _git(*arguments: str) -> bytes:
    return subprocess.check_output(
        ["git", *arguments], cwd=BENCHMARKS.parent, stderr=subprocess.DEVNULL
    )
