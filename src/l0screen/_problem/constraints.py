"""Groups, signs and hierarchy, as a user gives them: in columns."""

from typing import Any

import numpy as np

from l0screen._base import checks
from l0screen._base.arrays import Indices


def checked_groups(labels: Any, n: int) -> Indices | None:
    """Each column's group, numbered in order of appearance; None if each is alone."""
    if labels is None:
        return None
    in_order = np.iterable(labels) and not isinstance(labels, str | dict | set)
    listed = (
        (labels.tolist() if isinstance(labels, np.ndarray) else list(labels)) if in_order else []
    )
    if len(listed) != n:
        raise ValueError(f"groups must give one label for each of the {n} columns")
    numbers: dict[Any, int] = {}
    try:
        groups = np.array([numbers.setdefault(label, len(numbers)) for label in listed], np.int64)
        missing = any(label is None or label != label for label in numbers)
    except TypeError:
        raise ValueError("each label in groups must be one number or word") from None
    if missing:
        raise ValueError("groups has a missing label: give a column that is alone one of its own")
    return groups if len(numbers) < n else None


def checked_positive(positive: Any, n: int) -> Indices:
    """The columns whose coefficients may not be negative."""
    if isinstance(positive, bool | np.bool_):
        return np.arange(n if positive else 0)
    return checks.columns("positive", positive, n)


def checked_pairs(requires: Any, n: int) -> Indices:
    """The pairs ``(child, parent)``, one to a row."""
    try:
        pairs = np.asarray(requires if isinstance(requires, np.ndarray) else list(requires))
    except (TypeError, ValueError):
        pairs = np.zeros(1)
    if pairs.size == 0:
        return np.empty((0, 2), np.int64)
    if pairs.shape[1:] != (2,) or pairs.dtype.kind not in "iu":
        raise ValueError("requires must be a list of pairs of column indices, (child, parent)")
    checks.columns("requires", pairs.ravel(), n)
    return pairs.astype(np.int64)


def closure(columns: Indices, groups: Indices | None, pairs: Indices) -> Indices:
    """``columns``, with the rest of their groups and the second of each pair whose first is in."""
    while groups is not None or pairs.size:
        grown = np.union1d(columns, pairs[np.isin(pairs[:, 0], columns), 1])
        if groups is not None:
            grown = np.flatnonzero(np.isin(groups, groups[grown]))
        if grown.size == columns.size or not pairs.size:
            return grown
        columns = grown
    return columns


def restricted(
    groups: Indices | None, positive: Indices, requires: Indices, kept: Indices
) -> dict[str, Any]:
    """The constraints among the sorted columns ``kept``, by their positions there."""
    return {
        "groups": None if groups is None else np.unique(groups[kept], return_inverse=True)[1],
        "positive": np.flatnonzero(np.isin(kept, positive)),
        "requires": np.searchsorted(kept, requires[np.isin(requires, kept).all(axis=1)]),
    }
