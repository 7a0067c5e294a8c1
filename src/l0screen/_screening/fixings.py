"""What screening has proved so far, and the smaller problem that it leaves."""

from typing import NamedTuple

import numpy as np

from l0screen._base import tuning
from l0screen._base.arrays import Indices
from l0screen._problem.bound import FREE, IN, OUT, States
from l0screen._problem.matrix import stored_bytes
from l0screen._problem.problem import Problem, restrict
from l0screen._problem.refit import Fit, better

# Supports this close to the incumbent survive screening. That is far above the rounding of the test
# itself, and of any fit with which a user or `verify` would compare two supports.
TIE = 1e-11


class Fixings(NamedTuple):
    """What holds for every optimal support, and the best one found."""

    states: States
    lower_bound: float
    incumbent: Fit

    @property
    def cutoff(self) -> float:
        """A value that no optimal support reaches, nor one that ties with it."""
        return self.incumbent.upper * (1 + TIE)

    def offered(self, fit: Fit | None) -> "Fixings":
        """The same, with ``fit`` as the incumbent if it is better."""
        return self._replace(incumbent=better(self.incumbent, fit))

    def closes(self, gap: float) -> bool:
        """Whether the incumbent is proved to within the relative ``gap``."""
        objective = self.incumbent.objective
        return objective == 0 or (objective - self.lower_bound) / objective <= gap

    @property
    def complete(self) -> bool:
        """Whether there is nothing left to fix, or nothing that a bound could fix."""
        return self.incumbent.objective == 0 or not (self.states == FREE).any()


def reduce(problem: Problem, states: States, may_share: bool = True) -> tuple[Problem, Indices]:
    """The problem with the fixings applied, and which columns it holds.

    With ``may_share``, a large matrix that loses few columns is not copied: they are forced out.
    """
    kept, force_in = np.flatnonzero(states != OUT), np.flatnonzero(states == IN)
    copied = stored_bytes(problem.A) / 8 * kept.size / problem.n
    if may_share and copied > tuning.QUICK_COPY and kept.size > problem.n / 16:
        kept = np.arange(problem.n)
    return restrict(problem, kept, force_in, np.flatnonzero(states[kept] == OUT)), kept
