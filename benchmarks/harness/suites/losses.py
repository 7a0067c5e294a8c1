"""Logistic loss beside El0ps and abess, and best subsets by AIC and BIC with known answers."""

import math
from contextlib import closing
from functools import cache, partial

from harness import glm, report
from harness.bench import Bench, Record
from harness.glm import Glm, Synthetic
from harness.peer import Peer
from harness.tasks import GAP

# El0ps has no intercept and no limit on features.
PENALISED = [
    Glm(Synthetic(500, 1000, 0.5), 0.03, 7.75),
    Glm(Synthetic(500, 1000, 0.5), 0.01, 4),
    Glm(Synthetic(500, 1000, 0.8), 0.03, 7.75),
    Glm(Synthetic(1000, 5000, 0.5), 0.01, 10),
    Glm(Synthetic(2000, 50, 0.5), 1, 7.6),
    Glm("colon", 0.03, 2),
    Glm("colon", 0.1, 2.13),
    Glm("colon", 1, 2.1),
    Glm("pcmac", 0.001, 15.5),
    Glm("pcmac", 0.003, 25),
    Glm("breast cancer", 0.01, 10),
    Glm("breast cancer", 1, 4.95),
    Glm("SAheart", 1, 6.14),
    Glm("spectf", 0.1, 5.59),
    Glm("spambase", 0.001, 50),
]
LIMITED = [
    Glm(data, gamma, k=k, intercept=True)
    for data, gamma, k in [
        (Synthetic(500, 1000, 0.5), 0.03, 10),
        (Synthetic(500, 1000, 0.8), 0.03, 10),
        ("colon", 0.1, 5),
        ("colon", 1, 5),
        ("pcmac", 0.003, 10),
        ("breast cancer", 1, 5),
        ("spectf", 0.1, 5),
        ("spambase", 0.01, 10),
    ]
]
# The data, the criterion and its price, the loss, and the best value known from elsewhere.
CRITERIA = [
    ("SAheart", "AIC", 2, "logistic", 475.685578 + 6 * 2),
    ("SAheart", "BIC", math.log(462), "logistic", 475.685578 + 6 * math.log(462)),
    ("NMES1988", "BIC", math.log(4406), "poisson", 35785.3393),
    ("spectf", "AIC", 2, "logistic", 168.334),
]


def logistic(bench: Bench) -> list[str]:
    with (
        closing(Peer("El0ps", "logistic", glm.score)) as el0ps,
        closing(Peer("abess", "logistic", glm.score)) as abess,
    ):
        played = {
            instance: _play(bench, instance, [el0ps, abess] if instance.k is None else [abess])
            for instance in bench.each(PENALISED + LIMITED)
        }
    pairs = [(each["El0ps"], each["ours"]) for each in played.values() if "El0ps" in each]
    pairs = [pair for pair in pairs if "error" not in pair[0]]
    headers = ["Peer", "Limit (s)", *report.SPEED_UP, "Unfinished: peer / ours"]
    speed = ("El0ps", f"{bench.limit:g}", *report.speed_ups(pairs), report.unfinished(pairs))
    excesses = [_excess(each["abess"], each["ours"]) for each in played.values()]
    worse, better = (sum(sign * excess > GAP for excess in excesses) for sign in (1, -1))
    rows = [_row(instance, **records) for instance, records in played.items()]
    columns = ["Features", "Ours (s)", "El0ps (s)", "Speed-up", "Its objective"]
    return [
        report.table(headers, [speed]),
        f"Of {len(played)} instances, abess is worse on {worse}, and better on {better}.",
        report.table(["Instance", *columns, "abess (s)", "Its objective"], rows),
    ]


def _play(bench: Bench, instance: Glm, peers: list[Peer]) -> dict[str, Record]:
    problem = cache(partial(instance.problem, bench.data_dir))
    records = {
        peer.name: bench.theirs(
            f"{peer.name} on {instance}", lambda peer=peer: peer.solved(problem(), bench.limit, {})
        )
        for peer in peers
    }
    records["ours"] = bench.ours(f"{instance}", lambda: glm.solved(problem(), bench.limit))
    bench.check(f"{instance}", *records.values())
    return records


def _excess(theirs: Record, ours: Record) -> float:
    return theirs.get("objective", math.nan) / ours["objective"] - 1


def _row(instance: Glm, ours: Record, abess: Record, El0ps: Record | None = None) -> list[object]:
    def standing(theirs: Record) -> str:
        excess = _excess(theirs, ours)
        return "none" if math.isnan(excess) else "same" if abs(excess) <= GAP else f"{excess:+.2%}"

    exact = [report.seconds(El0ps), report.ratio(El0ps, ours), standing(El0ps)] if El0ps else "–––"
    heuristic = report.seconds(abess), standing(abess)
    return [instance, len(ours["support"]), report.seconds(ours), *exact, *heuristic]


def criteria(bench: Bench) -> list[str]:
    rows = []
    for data, name, mu, loss, known in bench.each(CRITERIA):
        problem = Glm(data, math.inf, mu, intercept=True, loss=loss).problem(bench.data_dir)
        ours = bench.ours(f"{data} by {name}", partial(glm.solved, problem, bench.limit))
        bench.check(f"{data} by {name}", ours)
        values = (f"{value:,.3f}" for value in (known, glm.criterion(problem, ours["objective"])))
        effort = report.seconds(ours), f"{ours['nodes']:,}"
        rows.append(
            (data, f"{problem.m:,} × {problem.n}", name, *values, len(ours["support"]), *effort)
        )
    headers = ["Data", "Shape", "Criterion", "Known", "Ours", "Features", "Seconds", "Nodes"]
    return [report.table(headers, rows)]
