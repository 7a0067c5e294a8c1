"""Runs in a peer's environment: reads one request a line, and writes one answer a line.

Each function returns the peer's coefficients and whether it claims to have finished. Several
rows of coefficients are candidates, of which the best counts.
"""

import json
import os
import sys
import time

import numpy as np
from timing import timed

LARGEST_SIZE = 40  # that abess tries under a price


def okridge(A, y, request):
    from okridge.node import Node
    from okridge.tree import BNBTree

    Node.lower_solve = Node.lower_solve_fast  # 0.1.1 calls this method but does not define it
    started = time.perf_counter()
    # Its objective leaves out yᵀy, so the same absolute gap is another relative one.
    gap = request["gap"] * request["objective"] / (y @ y - request["objective"])
    tree = BNBTree(A, y, lambda2=1 / request["gamma"])
    left = max(request["limit"] - (time.perf_counter() - started), 0.0)
    _, x, reached, _, _ = tree.solve(request["k"], gap_tol=gap, time_limit=left)
    return x, reached <= gap


def el0ps(A, y, request):
    from el0ps.datafit import Leastsquares, Logistic
    from el0ps.penalty import L2norm
    from el0ps.solver import BnbSolver, Status

    solver = BnbSolver(relative_gap=request["gap"], time_limit=request["limit"])
    loss = Logistic(2 * y - 1) if request["loss"] == "logistic" else Leastsquares(y)
    result = solver.solve(loss, L2norm(0.5 / request["gamma"]), A, request["mu"] / 2)
    return result.x, result.status == Status.OPTIMAL


def l0bnb(A, y, request):
    from l0bnb import BNBTree

    # One factor for all columns, since a factor for each would change the ridge term.
    column, response = np.linalg.norm(A) / np.sqrt(A.shape[1]), np.linalg.norm(y)
    largest = request["largest_coefficient"] * column / response
    result = BNBTree(A / column, y / response).solve(
        l0=request["mu"] / response**2 / 2,
        l2=0.5 / (request["gamma"] * column**2),
        m=1.5 * largest or 1.0,
        gap_tol=request["gap"],
        time_limit=request["limit"],
    )
    return result.beta, result.gap <= request["gap"] or result.sol_time < request["limit"]


def abess(A, y, request):
    from abess import LogisticRegression

    sizes = [request["k"]] if request["k"] else range(1, min(A.shape[1], LARGEST_SIZE) + 1)
    options = {"alpha": [0.5 / request["gamma"]], "fit_intercept": request["intercept"]}
    fits = [LogisticRegression(support_size=[size], **options).fit(A, y) for size in sizes]
    return [fit.coef_ for fit in fits], True


def warm_up(peer, loss):
    """Compile the peer on a problem that makes it branch, and one that selects nothing."""
    rng = np.random.default_rng(0)
    A = np.asfortranarray(rng.standard_normal((30, 12)))
    y = A[:, :3].sum(axis=1) + 2 * rng.standard_normal(30)
    y = 1.0 * (y > 0) if loss == "logistic" else y
    request = {"gamma": 0.5, "k": 3, "gap": 1e-4, "limit": 600.0, "loss": loss, "intercept": False}
    for mu in (5.0, 1.0, 1e4):
        peer(A, y, request | {"mu": mu, "objective": y @ y / 2, "largest_coefficient": 2.0})


def answer(peer, request):
    with np.load(request["data"]) as data:
        A, y = np.asfortranarray(data["A"]), data["y"]
    try:
        seconds, (x, proved) = timed(lambda: peer(A, y, request))
    except Exception as error:
        return {"error": repr(error)}
    supports = [np.flatnonzero(row).tolist() for row in np.atleast_2d(x)]
    return {"seconds": seconds, "proved": bool(proved), "supports": supports}


def main():
    peer = {"okridge": okridge, "el0ps": el0ps, "l0bnb": l0bnb, "abess": abess}[sys.argv[1]]
    loss = sys.argv[2]
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the peers print their logs
    warm_up(peer, loss)
    print("ready", file=answers)
    for line in sys.stdin:
        print(json.dumps(answer(peer, json.loads(line) | {"loss": loss})), file=answers)


if __name__ == "__main__":
    main()
