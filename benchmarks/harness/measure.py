"""Timing l0screen, and the one objective that scores every answer."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from harness import tasks
from harness.bench import Record, Run, here
from l0screen import Problem


def score(problem: Problem, support: Sequence[int]) -> float:
    """The objective of the best coefficients on ``support``, in plain NumPy."""
    if problem.k is not None and len(support) > problem.k:
        raise ValueError(f"an answer has {len(support)} features, but k is {problem.k}")
    A, size = problem.A[:, list(support)], len(support)
    x = np.linalg.solve(A.T @ A + np.eye(size) / problem.gamma, A.T @ problem.y)
    residual = problem.y - A @ x
    return float(residual @ residual + x @ x / problem.gamma + (problem.mu or 0) * size)


def solved(problem: Problem, limit: float | None, run: Run = here, **options: Any) -> Record:
    """A timed solve, with its answer scored."""
    arguments = problem.A, problem.y, problem.gamma, problem.k, problem.mu, limit, options
    record = run(tasks.one, *arguments)
    return record | {"objective": score(problem, record["support"])}
