"""The whole search, from boxes to findings."""

from collections.abc import Callable

import numpy as np

from intsolve.interval.inline import Floats
from intsolve.interval.kernel import load_all
from intsolve.search.boxes import EXTRA, FAR, PROVED, REASON, SETTLED, SHARE, SPENT, pack
from intsolve.search.certify import certify
from intsolve.search.confine import confine
from intsolve.search.crew import Harvest, explore
from intsolve.search.findings import Findings, Reason, Regions, code
from intsolve.search.job import Job, box_cost
from intsolve.search.limits import Limits
from intsolve.search.merge import link
from intsolve.search.schedule import advance
from intsolve.search.second_look import second_look
from intsolve.search.settle import settle
from intsolve.search.tight import inspect, tighten

# An infinite bound is approached in stages, each this many times the finite bounds. There may be
# infinitely many roots out there, so each stage but the first has a budget.
HORIZONS = (2.0**10, 2.0**20, 2.0**60, np.inf)
TAIL_BUDGET = 200_000  # Boxes of a small system, if the search so far has taken fewer.

Explorer = Callable[[Job, Floats, Limits, float], Harvest]


def load_kernels() -> None:
    """Compile every kernel of the search, or fetch it from the cache."""
    load_all(advance, certify, tighten, inspect, link)


def in_process(job: Job, boxes: Floats, limits: Limits, budget: float) -> Harvest:
    return explore(job.task, job.worker, boxes, limits, budget)


def whole(job: Job) -> Floats:
    """The bounds as a list of boxes, one for each row of parameters."""
    count = len(job.table)
    lo, hi = (np.broadcast_to(ends, (count, job.tape.n)) for ends in (job.bounds.lo, job.bounds.hi))
    return pack(job.tape, lo, hi, np.arange(count), 1 / max(count, 1))[::-1]


def search(job: Job, boxes: Floats, limits: Limits, explorer: Explorer = in_process) -> Findings:
    """Find every solution in `boxes`."""
    none = np.empty((0, 2 * job.tape.width + EXTRA))
    unbounded = job.task.extent == np.inf
    horizons = [np.inf]
    if unbounded.any():
        ends = np.abs(np.stack([job.bounds.lo, job.bounds.hi])[..., unbounded])
        horizons = [factor * float(ends[ends < np.inf].max(initial=1.0)) for factor in HORIZONS]
    left, budget = [none], np.inf
    for horizon in horizons:
        job.task.horizon = horizon
        harvest = explorer(job, confine(job, boxes) if unbounded.any() else boxes, limits, budget)
        out, pending = np.concatenate([none, *harvest.left]), np.concatenate([none, *harvest.pending])
        left.append(out[out[:, REASON] != FAR])
        boxes = np.concatenate([out[out[:, REASON] == FAR], pending])
        boxes[:, REASON], boxes[:, SHARE] = 0.0, 0.0
        if len(pending) or not len(boxes):
            break
        budget = max(TAIL_BUDGET / box_cost(job.tape), limits.processed)
    stop = limits.reached() or (Reason.TAIL if budget < np.inf else Reason.LIMIT)
    out = np.concatenate(left)
    undecided = second_look(job, out[out[:, REASON] == SETTLED], limits)
    survivors = np.concatenate([out[out[:, REASON] == PROVED], undecided])
    roots, unresolved = settle(job, survivors, hurried=limits.reached() is not None)
    stopped = [job.regions(boxes, code(stop)), job.regions(out[out[:, REASON] == SPENT], code(Reason.LIMIT))]
    if len(roots) > limits.max_roots:
        roots, extra = roots[: int(limits.max_roots)], roots[int(limits.max_roots) :]
        stopped.append(Regions(extra.lo, extra.hi, extra.row, np.full(len(extra), code(Reason.LIMIT))))
    unresolved = Regions.join([unresolved, *stopped])
    return Findings(roots, unresolved[np.argsort(unresolved.row, kind="stable")], limits.processed)
