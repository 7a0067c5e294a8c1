"""What each stage computes for one run: the new values for its record, and its arrays.

Each function imports its own solver, so that a job loads only what it uses, and an edit reruns
only the stages that reach it.
"""

import math
import time
import traceback
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np

from l0screen._base import checks, clock
from l0screen._base.arrays import Floats, Indices, Mask
from l0screen._data.gamma import gamma_at
from l0screen._data.instance import Instance
from l0screen._model.ill_posed import check_well_posed
from l0screen._pipeline import plug_ins
from l0screen._pipeline.instances import Found, Settings
from l0screen._pipeline.store import Arrays, Record
from l0screen._problem.problem import Problem, limit, mask_of, price
from l0screen._statistics import metrics

Result = TypeVar("Result")
_LOADING_SECONDS = 1e-3  # less than any kernel takes to load


class Task(NamedTuple):
    """What a stage is given for one run."""

    instance: Instance
    record: Record  # of the stages before
    arrays: Arrays  # of the stage just before
    settings: Settings
    time_limit: float | None
    gap: float
    path: list[Record]  # the job's runs that differ from this one only in k or μ, and this one
    memory: dict[Any, Any]  # shared by those runs
    log: bool = True

    def problem(self) -> Problem:
        """The problem of this run."""
        return pose(self.instance, self.record)


def describe(form: Settings, data: Record) -> Record:
    """k, μ and γ on this data, which the record keeps so that every stage reads the same ones."""
    gamma, k = form["gamma"], data["n"] if form["k"] == "all" else form["k"]
    if gamma == "inverse_sqrt_rows":
        gamma = 1 / math.sqrt(data["m"])
    elif gamma is None:
        gamma = gamma_at(form["gamma_exponent"], data["gamma_zero"], k or form["stand_in_k"] or 1)
    twin = form["mu"] == "twin"
    return form | {"k": k, "gamma": gamma, "mu": None if twin else form["mu"], "twin": twin}


def pose(instance: Instance, record: Record) -> Problem:
    """The problem that ``record`` describes; for a twin with no price yet, the one it mirrors."""
    k = record["stand_in_k"] if record["mu"] is None and record["k"] is None else record["k"]
    forced = {key: record.get(key, ()) for key in ("force_in", "force_out")}
    return Problem(instance.A, instance.y, record["gamma"], k, record["mu"], **forced)


def twin(task: Task) -> Found:
    """The price μ of a cardinality problem's penalised twin, which all methods then share."""
    from l0screen._relaxation.relax import twin_price

    return {"mu": float(twin_price(task.problem()))}, {}


def relax(task: Task) -> Found:
    """The perspective relaxation."""
    from l0screen._relaxation.relax import relax

    problem = _well_posed(task, task.problem())
    settings = task.settings | {"log": task.log and task.settings["solver"] != "native"}
    relaxation, times = _timed("relax", task, lambda: relax(problem, **settings))
    arrays = {"x": relaxation.x, "z": relaxation.z, "residual": relaxation.residual}
    return {"lower_bound": float(relaxation.lower_bound), **times}, arrays


def screen(task: Task) -> Found:
    """Our own screening, with its certificate."""
    from l0screen._problem.refit import refit
    from l0screen._screening.screen import screen

    problem, relaxation = task.problem(), _stored_relaxation(task)
    found, times = _timed("screen", task, lambda: screen(problem, relaxation, **task.settings))
    _well_posed(task, problem, found.support)
    record = _answer(task, found.support, refit(problem, found.support).x, found.upper_bound)
    record |= _counts(found.fixed_zero, found.fixed_one) | {"lower_bound": float(found.lower_bound)}
    kept = {name: getattr(found, name) for name in ("fixed_zero", "fixed_one", "residual")}
    return record | times, kept


def screen_by_plug_in(task: Task) -> Found:
    """A user's rule. The bound stays the relaxation's, and the incumbent obeys the fixings."""
    from l0screen._problem.forward import ForwardSelection
    from l0screen._problem.refit import refit

    name, options = task.settings["rule"], task.settings.get("options", {})
    rule, problem, relaxation = plug_ins.load(name), task.problem(), _stored_relaxation(task)
    returned, times = _timed("screen", task, lambda: rule(problem, relaxation, **options))
    zero, one = _checked_fixings(returned, problem)
    fixed = _with_fixings(problem, zero, one)
    fit = refit(problem, ForwardSelection(fixed).support_for(fixed))
    record = _answer(task, fit.support, fit.x, fit.objective) | _counts(zero, one)
    record |= {"lower_bound": min(relaxation.lower_bound, fit.objective), "claimed_by": name}
    if (zero | one).all() or one.sum() == limit(problem):
        record["claimed_bound"] = fit.lower
    return record | times, {"fixed_zero": zero, "fixed_one": one, "residual": relaxation.residual}


def solve(task: Task) -> Found:
    """One of our solvers, from the stored screening if there is one."""
    from l0screen._solution.solve import solve

    problem, claimed = _well_posed(task, task.problem()), "claimed_by" in task.record
    if claimed:
        problem = _with_fixings(problem, task.arrays["fixed_zero"], task.arrays["fixed_one"])
    screening = "none" if claimed or "fixed_zero" not in task.record else _stored_screening(task)
    settings = task.settings | {"time_limit": task.time_limit, "gap": task.gap, "log": task.log}

    def search() -> Any:
        start = task.record["support"] if claimed else _start_from_path(task, problem)
        return solve(problem, screening, start=start, **settings)

    solution, times = _timed("solve", task, search)
    if solution.status == "interrupted":
        raise KeyboardInterrupt  # not a result: the run must be done again
    _well_posed(task, problem, solution.support)
    task.memory["support"] = solution.support
    record = _answer(task, solution.support, solution.x[solution.support], solution.objective)
    record |= {"nodes": int(solution.nodes), **times}
    if not claimed:
        bound = {"lower_bound": float(solution.lower_bound), "gap": float(solution.gap)}
        return record | bound | {"status": solution.status}, {}
    # What the solver proved holds only if the user's fixings do.
    record = task.record | record | {"claimed_bound": float(solution.lower_bound)}
    return judged(record, task.gap, solution.status.replace("optimal", "claimed")), {}


def solve_by_plug_in(task: Task) -> Found:
    """A user's solver, on the columns that screening left. We refit the support that it returns."""
    from l0screen._problem.refit import refit

    name, options = task.settings["solver"], task.settings.get("options", {})
    function, problem = plug_ins.load(name), task.problem()
    kept, given = np.arange(problem.n), problem
    if "fixed_zero" in task.record:
        kept = np.flatnonzero(~task.arrays["fixed_zero"])
        forced = np.flatnonzero(task.arrays["fixed_one"][kept])
        form = problem.gamma, problem.k, problem.mu
        if kept.size:
            given = Problem(problem.A[:, kept], problem.y, *form, force_in=forced)
    returned, times = _timed(
        "solve", task, lambda: function(given, task.time_limit, **options) if kept.size else []
    )
    fit = refit(problem, kept[_checked_support(returned, given)])
    record = task.record | _answer(task, fit.support, fit.x, fit.objective) | times
    if (nodes := getattr(returned, "nodes", None)) is not None:
        record["nodes"] = min(checks.whole_number("its nodes", nodes), 2**62)
    if (bound := getattr(returned, "lower_bound", None)) is not None and bound != -math.inf:
        if not (isinstance(bound, Real) and math.isfinite(bound)):
            raise ValueError(f"its lower_bound must be a finite number, not {bound!r}")
        claimants = dict.fromkeys(filter(None, [record.get("claimed_by"), name]))
        record |= {"claimed_bound": float(bound), "claimed_by": ", ".join(claimants)}
    return judged(record, task.gap, "heuristic"), {}


def baseline(task: Task) -> Found:
    """The lasso and its kin. One fit serves a whole path, whose runs share its time evenly."""
    from l0screen._statistics.baselines import BASELINES

    problem, settings = task.problem(), task.settings
    if (key := (problem.gamma, problem.k, problem.mu)) not in task.memory:
        forced = problem.force_in.size
        problems = [
            pose(task.instance, record)
            for record in task.path
            if record["gamma"] == problem.gamma and (record["k"] is None or record["k"] >= forced)
        ]
        given = problems, settings.get("options", {}), task.instance if "tune" in settings else None
        fit = BASELINES[settings["solver"]].fit
        fits, times = _timed("solve", task, lambda: fit(*given), share=1 / len(problems))
        for each, x in zip(problems, fits, strict=True):
            task.memory[each.gamma, each.k, each.mu] = x, times
    x, times = task.memory[key]
    support = np.union1d(np.flatnonzero(x), problem.force_in)
    residual = problem.y - problem.A[:, support] @ x[support]
    objective = residual @ residual + x @ x / problem.gamma + price(problem) * support.size
    return _answer(task, support, x[support], objective) | times | {"status": "heuristic"}, {}


def score(task: Task) -> Found:
    """The built-in metrics again, now with any validation rows, and the user's own."""
    support, coefficients = task.record["support"], task.record.get("coefficients")
    if coefficients is None:  # a screening in format version 1
        from l0screen._problem.refit import refit

        coefficients = refit(task.problem(), support).x
    x, own, faults = _dense(task, support, coefficients), {}, []
    for name in task.settings["metrics"]:
        try:
            value = plug_ins.load(name)(task.instance, x.copy())
            own[plug_ins.function_name(name)] = _checked_number(value)
        except (Exception, SystemExit) as error:
            traceback.print_exc()
            faults.append(f"{name}: {plug_ins.cause(error, [name])}")
    message = {"message": "; ".join(faults)} if faults else {}
    return metrics.score(task.instance, x) | {"metrics": own} | message, {}


def judged(record: Record, gap: float, otherwise: str) -> Record:
    """``record`` with its gap and status. Only a bound of our own makes it ``optimal``."""
    objective = record["objective"]

    def gap_to(bound: float) -> float:
        return (objective - bound) / objective if objective > 0 else 0.0

    if (bound := record.get("lower_bound")) is not None:
        bound = min(bound, objective)
        record = record | {"lower_bound": bound, "gap": gap_to(bound)}
        if record["gap"] <= gap:
            return record | {"status": "optimal"}
    claimed = record.get("claimed_bound") is not None and gap_to(record["claimed_bound"]) <= gap
    return record | {"status": "claimed" if claimed else otherwise}


def without_answer(record: Record) -> Record:
    """``record`` less all that an earlier stage's answer put there, for a run that then failed."""
    answer = {"objective", "lower_bound", "gap", "support", "coefficients", "claimed_bound"}
    answer |= {metric.name for metric in metrics.METRICS}
    return {key: record[key] for key in record if key not in answer}


def _timed(
    stage: str, task: Task, work: Callable[[], Result], share: float = 1.0
) -> tuple[Result, Record]:
    """The result of ``work``, and the columns that say how long this ``share`` of it took."""
    started = clock.now(), time.perf_counter(), time.process_time()
    result = work()
    wall, with_loading = clock.now() - started[0], time.perf_counter() - started[1]
    cpu = time.process_time() - started[2]
    if with_loading > wall + _LOADING_SECONDS:  # the clock leaves out kernels that were loaded
        cpu *= wall / with_loading
    wall, cpu = share * wall, share * cpu
    return result, {
        f"seconds_{stage}": wall,
        "seconds": task.record.get("seconds", 0.0) + wall,
        "cpu_seconds": task.record.get("cpu_seconds", 0.0) + cpu,
    }


def _well_posed(task: Task, problem: Problem, support: Indices | None = None) -> Problem:
    size, centred = problem.k or (0 if support is None else support.size), "seed" not in task.record
    check_well_posed(problem.A, problem.gamma, size, problem.force_out, centred)
    return problem


def _answer(task: Task, support: Indices, coefficients: Floats, objective: float) -> Record:
    answer = {"support": support.tolist(), "coefficients": coefficients.tolist()}
    scores = metrics.score(task.instance, _dense(task, support, coefficients))
    return answer | scores | {"objective": float(objective)}


def _dense(task: Task, support: Any, coefficients: Any) -> Floats:
    x = np.zeros(task.instance.A.shape[1])
    x[support] = coefficients
    return x


def _counts(zero: Mask, one: Mask) -> Record:
    return {"fixed_zero": int(zero.sum()), "fixed_one": int(one.sum())}


def _stored_relaxation(task: Task) -> Any:
    from l0screen._relaxation.relax import Relaxation

    x, z, residual = (task.arrays[name].copy() for name in ("x", "z", "residual"))
    return Relaxation(x, z, residual, task.record["lower_bound"], task.record["relaxation_solver"])


def _stored_screening(task: Task) -> Any:
    from l0screen._screening.screen import Screening

    return Screening(
        fixed_zero=task.arrays["fixed_zero"],
        fixed_one=task.arrays["fixed_one"],
        lower_bound=task.record["lower_bound"],
        upper_bound=task.record["objective"],
        support=np.array(task.record["support"], np.int64),
        residual=task.arrays["residual"],
        rule=task.record["screening"],
    )


def _start_from_path(task: Task, problem: Problem) -> Indices | None:
    """The answer at the size before, grown by forward selection.

    A general solver gets none, as it is the yardstick that screening is measured against.
    """
    from l0screen._problem.forward import ForwardSelection

    previous, settings = task.memory.get("support"), task.settings
    cold = "warm_start" in settings["disable"] or not settings.get("options", {}).get(
        "warm_start", 1
    )
    if previous is None or settings["solver"] != "native" or cold:
        return None
    if task.record.get("lower_bound", -1) >= task.record.get("objective", 0) * (1 - task.gap):
        return None  # screening has closed the gap
    return ForwardSelection(problem, previous).support_for(problem)


def _with_fixings(problem: Problem, zero: Mask, one: Mask) -> Problem:
    forced: dict[str, Any] = {"force_in": np.flatnonzero(one), "force_out": np.flatnonzero(zero)}
    return Problem(problem.A, problem.y, problem.gamma, problem.k, problem.mu, **forced)


def _checked_number(returned: Any) -> float:
    if isinstance(returned, np.ndarray | np.bool_) and not returned.ndim:
        returned = returned.item()
    if not isinstance(returned, Real):
        raise ValueError(f"it must return a number, not {type(returned).__name__}")
    return float(returned)


def _checked_fixings(returned: Any, problem: Problem) -> tuple[Mask, Mask]:
    """A rule's two masks, with the columns that the problem itself forces."""
    if hasattr(returned, "fixed_zero"):  # a Screening
        returned = returned.fixed_zero, returned.fixed_one
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise ValueError(f"it must return (fixed_zero, fixed_one), not {type(returned).__name__}")
    zero, one = map(np.asarray, returned)
    for name, mask in {"fixed_zero": zero, "fixed_one": one}.items():
        if mask.dtype != bool or mask.shape != (problem.n,):
            raise ValueError(
                f"{name} must be a boolean mask of shape ({problem.n},), but it holds "
                f"{mask.dtype} and has shape {mask.shape}"
            )
    zero, one = (
        zero | mask_of(problem.force_out, problem.n),
        one | mask_of(problem.force_in, problem.n),
    )
    if (zero & one).any():
        raise ValueError(f"column {np.argmax(zero & one)} is fixed at both 0 and 1")
    if one.sum() > limit(problem):
        raise ValueError(f"it fixes {one.sum()} columns at 1, but k is {problem.k}")
    return zero, one


def _checked_support(returned: Any, problem: Problem) -> Indices:
    """The feasible support that a solver returned, as indices or as a mask."""
    given = getattr(returned, "support", returned)
    if not np.iterable(given) or isinstance(given, str | dict):
        wanted = "column indices, or an object with .support"
        raise ValueError(f"it must return {wanted}, not {type(given).__name__}")
    given, mask = list(given), f"or a mask of dtype bool and length {problem.n}"
    if len(given) == problem.n and all(isinstance(each, bool | np.bool_) for each in given):
        given = np.flatnonzero(given)
    if not all(isinstance(each, int | np.integer) and type(each) is not bool for each in given):
        raise ValueError(f"its support must be a list of column indices, {mask}")
    if len(set(given)) < len(given):  # as zeros and ones that were meant as a mask
        raise ValueError(f"its support repeats a column: give each index once, {mask}")
    support = checks.columns("its support", given, problem.n)
    if support.size > limit(problem):
        raise ValueError(f"its support has {support.size} columns, but k is {problem.k}")
    if (absent := np.setdiff1d(problem.force_in, support)).size:
        raise ValueError(f"its support lacks column {absent[0]}, which is in problem.force_in")
    if (barred := np.intersect1d(problem.force_out, support)).size:
        raise ValueError(f"its support has column {barred[0]}, which is in problem.force_out")
    return support
