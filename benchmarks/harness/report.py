"""Markdown."""

import platform
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from statistics import geometric_mean, median

from tabulate import tabulate

from harness.bench import Record

Pair = tuple[Record, Record]  # a baseline's measurement and ours, of one instance
SPEED_UP = ["Instances", "Speed-up", "Range", "Slower on"]


def machine() -> str:
    details = Path("/proc/cpuinfo")
    model = details.exists() and re.search(r"model name\s*: (.*)", details.read_text())
    packages = ", ".join(f"{name} {version(name)}" for name in ("l0screen", "numpy", "numba"))
    processor = model[1] if model else platform.machine()
    return f"Measured on {processor}, with Python {platform.python_version()}, {packages}."


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return tabulate(list(rows), headers, tablefmt="github", disable_numparse=True)


def number(value: float) -> str:
    """Three significant digits, and no exponent for large values."""
    return f"{float(f'{value:.3g}'):,g}" if value < 1e5 else f"{value:,.0f}"


def seconds(record: Record) -> str:
    """A time, marked as a lower bound if the solver had not finished."""
    if "error" in record:
        return "failed"
    return ("" if record["proved"] else "> ") + number(record["seconds"])


def speed_up(slow: Record, fast: Record) -> float:
    return slow["seconds"] / fast["seconds"]


def ratio(slow: Record, fast: Record) -> str:
    """The speed-up on one instance, marked if a time limit makes it a bound."""
    if "error" in slow or not (slow["proved"] or fast["proved"]):
        return "–"
    return _marked(slow, fast)


def speed_ups(pairs: Sequence[Pair]) -> list[str]:
    """The columns ``SPEED_UP`` of a whole sample, with an unfinished run counted at its time."""
    if not pairs:
        return ["0", "–", "–", "–"]
    ordered = sorted(pairs, key=lambda pair: speed_up(*pair))
    ratios = [speed_up(*pair) for pair in ordered]
    span = " to ".join(dict.fromkeys(_marked(*pair) for pair in (ordered[0], ordered[-1])))
    losses = sum(each < 1 for each in ratios)
    return [f"{len(pairs)}", f"{number(geometric_mean(ratios))}×", span, f"{losses}"]


def unfinished(pairs: Sequence[Pair]) -> str:
    """How many runs hit the time limit: the baseline's, and ours."""
    return " / ".join(f"{sum(not pair[side]['proved'] for pair in pairs)}" for side in (0, 1))


def times(groups: dict[str, list[Pair]]) -> str:
    """Our times on each group, and the speed-up over the baseline commit if there is one."""
    compared = any(theirs for pairs in groups.values() for theirs, _ in pairs)
    headers, rows = ["Instances", "Proved", "Median (s)", "Longest (s)"], []
    for name, pairs in groups.items():
        if taken := [ours["seconds"] for _, ours in pairs]:
            proved = f"{sum(ours['proved'] for _, ours in pairs)} of {len(pairs)}"
            more = [*speed_ups(pairs)[1:], unfinished(pairs)] if compared else []
            rows.append((name, proved, number(median(taken)), number(max(taken)), *more))
    return table(headers + [*SPEED_UP[1:], "Unfinished: baseline / ours"] * compared, rows)


def details(pairs: dict[str, Pair]) -> str:
    """A row for each instance, with the baseline commit's figures first if there are any."""

    def cells(record: Record) -> list[str]:
        return [seconds(record), f"{record.get('nodes', 0):,}"] if record else []

    rows = [(name, *cells(theirs), *cells(ours)) for name, (theirs, ours) in pairs.items()]
    earlier = ["Baseline (s)", "Its nodes"] * any(theirs for theirs, _ in pairs.values())
    return table(["Instance", *earlier, "Ours (s)", "Nodes"], rows)


def _marked(slow: Record, fast: Record) -> str:
    mark = {(False, True): "> ", (True, False): "< "}.get((slow["proved"], fast["proved"]), "")
    return mark + number(speed_up(slow, fast))
