"""l0screen beside OKRidge, El0ps and L0BnB."""

import math
from contextlib import closing
from functools import cache, partial
from typing import NamedTuple

from harness import plot, report
from harness.bench import Bench, Record
from harness.instances import RIBOFLAVIN, Instance, latin_sample
from harness.measure import solved
from harness.peer import Peer
from harness.tasks import GAP
from l0screen import Problem
from l0screen._relaxation.relax import twin_price

HOME_GROUNDS = {
    "OKRidge": [Instance(10, rho=rho, snr=5, shape=(6000, 3000), gamma=10) for rho in (0.1, 0.5)],
    "El0ps": [
        *(Instance(k, dataset="riboflavin", gamma=1) for k in (5, 10)),
        *(Instance(5, rho=0.9, snr=10, shape=(150, 200), gamma=g, unit_norm=True) for g in (1, 5)),
    ],
    "L0BnB": [Instance(10, rho=0.1, snr=5, shape=(1000, 10_000), gamma=5, unit_norm=True)],
}


class Sample(NamedTuple):
    peer: str
    data: str
    instances: list[Instance]
    limit: float  # seconds for one solve, on both sides


PAPER, OWN = "the paper's grid", "its own kind of data"
SAMPLES = [
    Sample("OKRidge", PAPER, latin_sample(0), 25),
    Sample("OKRidge", OWN, HOME_GROUNDS["OKRidge"], 40),
    Sample("El0ps", PAPER, latin_sample(0) + latin_sample(1), 15),
    Sample("El0ps", OWN, HOME_GROUNDS["El0ps"], 40),
    Sample("L0BnB", PAPER, latin_sample(0) + latin_sample(1), 15),
    Sample("L0BnB", OWN, HOME_GROUNDS["L0BnB"], 40),
]


class Match(NamedTuple):
    peer: str
    instance: Instance
    theirs: Record
    ours: Record


def run(bench: Bench) -> list[str]:
    present = (bench.data_dir / RIBOFLAVIN).is_file()
    rows, everything, drawn = [], [], {}
    for peer, data, instances, limit in SAMPLES:
        with bench.limited_to(limit):
            matches = _play(
                bench, peer, [each for each in instances if present or not each.dataset]
            )
            pairs = [(each.theirs, each.ours) for each in matches if "error" not in each.theirs]
            counts = report.unfinished(pairs), _worse(pairs)
            rows.append((peer, data, f"{bench.limit:g}", *report.speed_ups(pairs), *counts))
        everything += matches
        drawn[peer, data] = pairs
    headers = ["Peer", "Data", "Limit (s)", *report.SPEED_UP]
    blocks = [
        report.table([*headers, "Unfinished: peer / ours", "Worse answer: peer / ours"], rows)
    ]
    if bench.details:
        blocks.append(_details(everything))
    if bench.plot and any(drawn.values()):
        plot.against_peers(drawn, bench.plot)
    if failed := [f"{m.peer} on {m.instance}" for m in everything if "error" in m.theirs]:
        blocks.append(f"Left out, because the peer failed: {'; '.join(failed)}.")
    if not present:
        blocks.append(f"Skipped: {RIBOFLAVIN} is not in the data folder.")
    return blocks


def _play(bench: Bench, name: str, instances: list[Instance]) -> list[Match]:
    with closing(Peer(name)) as peer:
        return [_match(bench, peer, instance) for instance in bench.each(instances)]


def _match(bench: Bench, peer: Peer, instance: Instance) -> Match:
    problem = cache(partial(_problem, bench, instance, twin=peer.name != "OKRidge"))
    ours = bench.ours(f"{instance}", lambda: solved(problem(), bench.limit))
    label = f"{peer.name} on {instance}"
    theirs = bench.theirs(label, lambda: peer.solved(problem(), bench.limit, ours))
    bench.check(label, ours, theirs)
    return Match(peer.name, instance, theirs, ours)


def _problem(bench: Bench, instance: Instance, twin: bool) -> Problem:
    problem = instance.problem(bench.data_dir)
    if not twin:
        return problem
    # Stored with the peers' results, so that a rerun of ours solves the very same problem.
    mu = bench.theirs(f"price of {instance}", lambda: {"mu": twin_price(problem)})["mu"]
    return Problem(problem.A, problem.y, problem.gamma, mu=mu)


def _worse(pairs: list[report.Pair]) -> str:
    """How often each side's objective is above the other's by more than the gap, or is missing."""
    values = [[record.get("objective", math.inf) for record in pair] for pair in pairs]
    counts = (sum(each[side] > min(each) * (1 + GAP) for each in values) for side in (0, 1))
    return " / ".join(map(str, counts))


def _details(matches: list[Match]) -> str:
    headers = ["Peer", "Instance", "Peer (s)", "Ours (s)", "Speed-up", "Peer's objective"]
    rows = [
        (
            peer,
            instance,
            report.seconds(theirs),
            report.seconds(ours),
            report.ratio(theirs, ours),
            _standing(theirs, ours),
        )
        for peer, instance, theirs, ours in matches
    ]
    return report.table(headers, rows)


def _standing(theirs: Record, ours: Record) -> str:
    if "objective" not in theirs:
        return theirs.get("error", "none in time")
    excess = theirs["objective"] / ours["objective"] - 1
    return "same" if abs(excess) <= GAP else f"{excess:+.2%}"
