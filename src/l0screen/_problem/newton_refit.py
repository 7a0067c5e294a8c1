"""The fit on all of a problem's columns by Newton's method, and whether it exists."""

import numpy as np

from l0screen._base.arrays import Floats, Indices, Mask
from l0screen._base.linalg import EPSILON
from l0screen._newton.dual import rounding_of
from l0screen._newton.fit import SATURATED, Goal, fit
from l0screen._newton.losses import loss_named
from l0screen._newton.model import Model, hessian, point_at
from l0screen._newton.step import factorise
from l0screen._problem.fit import Fit, priced
from l0screen._problem.least_squares import resolution
from l0screen._problem.newton_form import model_of, with_constant
from l0screen._problem.problem import Problem, mask_of

_TO_THE_END = Goal(floor=0.0, cutoff=np.inf, slack=0.0)
_MILD_RIDGE = 1 / 25  # a prior deviation of 5 for the coefficient of a standardised column


def newton_refit(problem: Problem) -> Fit:
    """The best coefficients. Under separation, the objective's limit and a mild ridge's fit."""
    (model, centres), n = model_of(problem), problem.n
    weights, forced = model.response.weights, mask_of(problem.force_in, n)
    which = with_constant(model, np.argsort(~forced, kind="stable"))
    found = fit(model, which, np.zeros(which.size), _TO_THE_END)
    x, point = found.x, point_at(model.response, weights, found.point.eta)
    # η is off from the exact combination of the columns, and the deviance by the slope times that.
    off = EPSILON * (x.size + 2) * (np.abs(x) @ model.norms[which])
    upper = found.value * (1 + EPSILON * (x.size + 4)) + rounding_of(point)
    upper += 4 * off * (np.linalg.norm(point.u) + off * point.w.max())
    value, lower = found.value, found.lower
    saturated = np.maximum(point.w, np.abs(point.u)) < SATURATED * weights
    unbounded = which[(x != 0) & (model.ridges[which] == 0)]
    if separable := _moves_only(model, unbounded, saturated):
        deviances = loss_named(problem.loss).rows(problem.y, point.eta)[0]
        value = float(weights[~saturated] @ deviances[~saturated] + model.ridges[which] @ x**2)
        mild = model._replace(ridges=_mild_ridges(model))
        stand_in = fit(mild._replace(gamma=1.0), which, np.zeros(x.size), _TO_THE_END)
        x, point = stand_in.x, stand_in.point
    if value <= resolution(0.0, n, problem._total) and (separable or problem.gamma == np.inf):
        value = lower = 0.0  # an exact fit
    coefficients = np.zeros(n + 1)
    coefficients[which] = x
    intercept = float(coefficients[n] - centres @ coefficients[:n])
    bounds = max(value, lower), lower, float(upper)
    return priced(
        problem, Fit(np.arange(n), coefficients[:n], point.u, *bounds, intercept, separable)
    )


def _moves_only(model: Model, columns: Indices, rows: Mask) -> bool:
    """Whether some combination of ``columns`` changes ``rows`` and no other row that has weight."""
    if not (rows.any() and columns.size):
        return False

    def rank(weights: Floats) -> int:
        H = hessian(model.columns, columns, np.sign(weights))
        return int(np.isfinite(factorise(H, np.ones(len(H), np.bool_)).diagonal()).sum())

    return rank(np.where(rows, 0.0, model.response.weights)) < rank(model.response.weights)


def _mild_ridges(model: Model) -> Floats:
    weights = model.response.weights
    return model.ridges + _MILD_RIDGE * weights.mean() * model.norms**2 / weights.size
