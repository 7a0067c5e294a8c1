"""One suite's run: its stored measurements, its budget, and the check of bounds."""

import hashlib
import json
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import l0screen
from harness.baseline import Baseline
from harness.tasks import Record

Run = Callable[..., Record]  # calls one of the tasks, here or in a baseline
Item = TypeVar("Item")


def here(task: Run, *arguments: Any) -> Record:
    """Run a task in this checkout."""
    return task(*arguments)


@cache
def source_hash() -> str:
    """A fingerprint of the solver's source."""
    root = Path(l0screen.__file__).parent
    stages = ("_base", "_problem", "_relaxation", "_gram", "_screening", "_tree", "_solution")
    files = sorted(path for stage in stages for path in (root / stage).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


@dataclass
class Bench:
    """``limit`` bounds one solve. After ``budget`` seconds no further instance is started.

    ``details`` asks for a row for each instance, and ``plot`` is where to draw the peers.
    """

    folder: Path
    data_dir: Path
    limit: float | None
    budget: float
    part: slice
    details: bool = False
    plot: Path | None = None
    baseline: Baseline | None = None
    contradictions: list[str] = field(default_factory=list)
    _started: float = field(default_factory=time.monotonic)
    _checked: int = 0
    _stale: int = 0
    _left_out: int = 0

    @contextmanager
    def limited_to(self, seconds: float) -> Iterator[None]:
        """A sample's own limit for one solve, unless the whole suite has been given one."""
        given = self.limit
        self.limit = given or seconds
        try:
            yield
        finally:
            self.limit = given

    def each(self, items: Sequence[Item]) -> Iterator[Item]:
        """The items in this run's part, for as long as the budget lasts."""
        chosen = items[self.part]
        self._left_out += len(items)
        for item in chosen:
            if time.monotonic() - self._started > self.budget:
                return
            self._left_out -= 1
            yield item

    def ours(self, name: str, measure: Callable[[], Record]) -> Record:
        """The stored measurement of l0screen, taken now if there is none."""
        record = self._stored("ours", name, measure)
        self._stale += record["source"] != source_hash()
        return record

    def theirs(self, name: str, measure: Callable[[], Record]) -> Record:
        """The same for a peer or a baseline, which ``--forget ours`` keeps."""
        return self._stored("theirs", name, measure)

    def both(self, name: str, measure: Callable[[Run], Record]) -> tuple[Record, Record]:
        """The baseline commit's measurement, which is empty if none was named, and ours."""
        theirs: Record = {}
        if baseline := self.baseline:
            theirs = self.theirs(f"{baseline} on {name}", lambda: measure(baseline.run))
        return theirs, self.ours(name, lambda: measure(here))

    def forget(self, peers_too: bool) -> None:
        for side in ("ours", "theirs") if peers_too else ("ours",):
            if (self.folder / side).exists():
                shutil.rmtree(self.folder / side)

    def check(self, label: str, *records: Record) -> None:
        """Note if any answer to one instance lies below any of our bounds on it."""
        bound = max(record.get("lower_bound", 0.0) for record in records)
        objective = min(record["objective"] for record in records if "objective" in record)
        self._checked += 1
        if objective < bound * (1 - 1e-9):
            self.contradictions.append(f"{label}: objective {objective!r}, bound {bound!r}")

    def remarks(self) -> list[str]:
        lines = [f"**Invalid bound** on {each}" for each in self.contradictions]
        if self._checked and not lines:
            lines.append(f"No objective is below our bound on the {self._checked} instances.")
        if self._left_out:
            lines.append(f"**Partial:** {self._left_out} instances are left out. Run it again.")
        if self._stale:
            print(f"{self._stale} results predate the source: see --forget", file=sys.stderr)
        return lines

    def _stored(self, side: str, name: str, measure: Callable[[], Record]) -> Record:
        key = f"{name}, limit {self.limit and float(self.limit)}"
        path = self.folder / side / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.json"
        if not path.exists():
            record = measure() | {"name": key, "source": source_hash()}
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_text(json.dumps(record))
            draft.replace(path)
            if "seconds" in record:
                print(f"{key}: {record['seconds']:.3g} s", file=sys.stderr)
        return json.loads(path.read_text())
