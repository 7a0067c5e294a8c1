"""Settling the size and the ridge, from what the user gave and from the data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, Literal

import numpy as np

from l0screen._base import checks
from l0screen._base.arrays import Indices
from l0screen._data.sample import Sample
from l0screen._model import criteria, cross_validation, ridge, tuning
from l0screen._model.budget import Budget
from l0screen._model.criteria import CriterionName
from l0screen._model.cross_validation import Scores, Split
from l0screen._model.ill_posed import check_well_posed, largest_size
from l0screen._model.pilot import Pilot, cheap_size, find_pilot, local_fit
from l0screen._model.scaling import Scaled, Setting
from l0screen._solution.result import Solution

Status = Literal["given", "complete", "cut_short"]

OUT_OF_TIME = "Time ran out before all candidates were compared: raise the time limit."
_CROWDED = {
    "AIC": "AIC is likely to keep some that fit by chance: --bic or cross-validation is safer",
    "BIC": "this is the extended BIC, which also pays for the number of subsets",
}


@dataclass(frozen=True)
class Candidates:
    """Distinct values, simplest model first, whatever order they came in. Empty means not given."""

    k: list[int]
    mu: list[float]
    gamma: list[float]

    @classmethod
    def of(cls, k: Any, mu: Any, gamma: Any) -> "Candidates":
        """From numbers, sequences of numbers or None."""
        if k is not None and mu is not None:
            raise ValueError("give k (a limit on features) or mu (a price on each), not both")
        gammas = {
            checks.number("gamma", g, zero=False, infinite=True) for g in _each("gamma", gamma)
        }
        return cls(
            k=sorted({checks.whole_number("k", size) for size in _each("k", k)}),
            mu=sorted({checks.number("mu", price) for price in _each("mu", mu)}, reverse=True),
            gamma=sorted(gammas),
        )

    def is_single(self) -> bool:
        """Whether there is nothing to choose."""
        return len(self.gamma) == len(self.k + self.mu) == 1

    def settings(self, gamma: float) -> list[Setting]:
        """Each given size or price, with this ridge."""
        return [Setting(gamma, k=k) for k in self.k] + [Setting(gamma, mu=mu) for mu in self.mu]


@dataclass(frozen=True, eq=False)
class Choice:
    """The setting to solve, and how it came about."""

    setting: Setting
    status: Status
    subset: Indices | None = None  # a good one, found while choosing
    notes: list[str] = field(default_factory=list)
    scores: Scores | None = None
    solution: Solution | None = None  # of the setting, if choosing has proved it


def check_candidates(scaled: Scaled, candidates: Candidates, intercept: bool) -> None:
    """Refuse what cannot be solved, before any work."""
    forced = scaled.force_in.size
    if candidates.k and candidates.k[0] < forced:
        raise ValueError(f"{forced} features are forced in, more than k = {candidates.k[0]}")
    for gamma in candidates.gamma:
        size = max([forced, *candidates.k])
        check_well_posed(scaled.A, gamma, size, scaled.force_out, intercept)


def given(candidates: Candidates) -> Choice:
    """The only setting that there is."""
    return Choice(candidates.settings(candidates.gamma[0])[0], "given")


def by_criterion(
    sample: Sample, scaled: Scaled, candidates: Candidates, name: CriterionName, budget: Budget
) -> Choice:
    """Choose the size by AIC or BIC, unless just one size or price is given."""
    if len(candidates.gamma) > 1 or len(candidates.mu) > 1:
        raise ValueError(
            f"{name} chooses k only: several values of gamma or mu need cross-validation"
        )
    if candidates.is_single():
        return given(candidates)
    pilot = cache(partial(_pilot, sample, scaled, candidates, budget))
    most = max(candidates.k, default=0)
    (gamma,) = candidates.gamma or [ridge.default_gamma(sample, scaled, pilot(), most, budget)]
    notes = []
    if not candidates.gamma and gamma > (usual := ridge.usual_gamma(sample, scaled)):
        notes.append(f"gamma = {gamma:g}, because the usual {usual:g} fits plainly worse.")
    if len(settings := candidates.settings(gamma)) == 1:
        subset = pilot().features
        status: Status = "cut_short" if budget.stop else "given"
        return Choice(settings[0], status, subset, notes)
    sizes = candidates.k or _default_sizes(sample, scaled, gamma)
    score = criteria.criterion(sample, scaled, name)
    found = None if candidates.k else criteria.choose_at_once(score, gamma, sizes[-1], budget)
    found = found or criteria.choose_size(
        scaled, gamma, sizes, score, pilot(), budget, stop_early=not candidates.k
    )
    notes.append(f"{name} chose k = {found.k}.")
    if criteria.is_crowded(sample, scaled):
        notes.append(f"There are more features than half the rows, so {_CROWDED[name]}.")
    if not found.proved:
        notes.append("Some sizes were scored by the best subset found, without a proof.")
    status = "complete" if found.complete else "cut_short"
    return Choice(Setting(gamma, found.k), status, found.support, notes, solution=found.solution)


def by_cross_validation(
    sample: Sample, scaled: Scaled, candidates: Candidates, splits: Sequence[Split], budget: Budget
) -> Choice:
    """Choose whatever is not given, or is given more than once."""
    gammas, sizes_given = candidates.gamma or tuning.GAMMAS, bool(candidates.k or candidates.mu)
    size_is_open, single = len(candidates.k + candidates.mu) != 1, candidates.is_single()
    pilot = _pilot(sample, scaled, candidates, budget)
    gamma = ridge.default_gamma(sample, scaled, pilot, 0, budget)
    if not sizes_given:
        candidates = Candidates(
            list(_default_sizes(sample, scaled, gammas[-1])), [], candidates.gamma
        )
    if not candidates.gamma and gamma > ridge.usual_gamma(sample, scaled):
        gammas = [*gammas, *ridge.weak_gammas(scaled, max(candidates.k, default=0))]
    grid = list(zip(*map(candidates.settings, gammas), strict=True))
    scores = cross_validation.cross_validate(
        sample, grid, splits, pilot, gamma, budget, stop_early=not sizes_given
    )
    variance = float(scaled.y @ scaled.y / sample.weights.sum())
    chosen = cross_validation.choose(scores, variance, ridge.is_wide(sample, scaled))
    setting = scores.settings[chosen]
    size = f"k = {setting.k}" if setting.mu is None else f"mu = {setting.mu:g}"
    strength = f"gamma = {setting.gamma:g}"
    outcome = f"{size} and {strength}" if len(gammas) > 1 else f"{size} for {strength}"
    if not size_is_open:
        outcome = f"{strength} for {size}"
    r2 = 1 - scores.means()[chosen] / variance if variance else 1.0
    notes = [
        f"{len(splits)}-fold cross-validation chose {outcome} "
        f"(R² {r2:.3f} in the folds). Folds use local search, the final model exact search."
    ]
    status: Status = "complete" if scores.complete else "cut_short"
    subset = _subset(scaled, setting, scores.supports[chosen][0], pilot, budget)
    return Choice(setting, "given" if single else status, subset, notes, scores)


def _pilot(sample: Sample, scaled: Scaled, candidates: Candidates, budget: Budget) -> Pilot:
    """A fit without a ridge: that of least BIC, within the largest size or lowest price given."""
    sizes = _default_sizes(sample, scaled, math.inf)
    score = criteria.criterion(sample, scaled, "BIC", cautious=True)
    most, price = max(candidates.k, default=sizes[-1]), min(candidates.mu, default=0.0)
    if candidates.k and scaled.usable > min(sizes[-1], cheap_size(scaled)):
        sizes = sizes[
            : 2 * most + tuning.PATIENCE
        ]  # the full fit is out of reach, so overshoot a little

    def criterion(k: int, rss: float) -> float:
        if k > most:
            return math.inf
        return rss + price * k if price else score(k, rss)

    return find_pilot(scaled, sizes, criterion, budget)


def _subset(
    scaled: Scaled, setting: Setting, in_fold: Indices, pilot: Pilot, budget: Budget
) -> Indices:
    """The better of a fold's subset and the pilot's, on all rows."""
    problem = scaled.problem(setting.gamma, setting.k, setting.mu)
    return local_fit(problem, in_fold, pilot.features, budget).support


def _default_sizes(sample: Sample, scaled: Scaled, gamma: float) -> range:
    """From the forced features alone up to half the rows; a little further in a tiny table."""
    rows, forced = sample.distinct_rows, scaled.force_in.size
    largest = largest_size(scaled.A, gamma, scaled.force_out, sample.intercept)
    return range(forced, max(min(largest, max(rows // 2, min(rows - 2, 5))), forced) + 1)


def _each(name: str, value: Any) -> list[Any]:
    if value is None:
        return []
    values = list(value) if np.iterable(value) and not isinstance(value, str) else [value]
    if not values:
        raise ValueError(f"{name} is empty: give at least one value, or None")
    return values
