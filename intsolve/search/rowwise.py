"""Search a long table of parameters a chunk at a time, so that time and memory grow linearly."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from intsolve.expr.bounds import Bounds
from intsolve.expr.graph import System
from intsolve.expr.tape import Tape
from intsolve.interval.inline import Floats, Ints
from intsolve.interval.lanes import WIDTH
from intsolve.search.crew import Harvest
from intsolve.search.driver import in_process, search, whole
from intsolve.search.findings import Findings, Reason, Regions, Roots, code
from intsolve.search.job import Job
from intsolve.search.limits import Limits

CHUNK = 2**16  # Rows times unknowns.
REVISIONS = 3  # Lanes that hold different rows would all wait for the slowest to reach its fixed point.


def _of_rows(bounds: Bounds, rows: Ints) -> Bounds:
    if bounds.lo.ndim == 1:
        return bounds
    return Bounds(bounds.lo[rows], bounds.hi[rows], bounds.inner_lo[rows], bounds.inner_hi[rows])


def untouched(bounds: Bounds, rows: Ints, reason: Reason) -> Regions:
    """The whole bounds of these rows, as unresolved boxes."""
    own, shape = _of_rows(bounds, rows), (len(rows), bounds.lo.shape[-1])
    return Regions(np.full(shape, own.lo), np.full(shape, own.hi), rows, np.full(len(rows), code(reason)))


def no_roots(n: int) -> Roots:
    ends, numbers, flags = np.empty((3, 0, n)), np.empty((2, 0), np.int64), np.empty((2, 0), bool)
    return Roots(ends[0], ends[1], numbers[0], numbers[1], ends[2], flags[0], flags[1])


def _unbudgeted(job: Job, boxes: Floats, limits: Limits, budget: float) -> Harvest:
    """A budget for the infinite tails would be shared, so one row's tail could starve the others."""
    return in_process(job, boxes, limits, np.inf)


def search_rows(
    system: System,
    tape: Tape,
    bounds: Bounds,
    table: Floats,
    limits: Limits,
    *,
    xtol: float,
    row_limit: int,
    report: Callable[[float, int], None],
) -> Findings:
    """Find every solution for each row of `table`. A `row_limit` of 0 is none."""
    finite = np.isfinite(table).all(axis=1)
    waiting, size = np.flatnonzero(finite), max(CHUNK // tape.n, 64)
    roots, unresolved = [no_roots(tape.n)], [untouched(bounds, np.flatnonzero(~finite), Reason.PARAMETERS)]
    done, found, rows = 0, 0, waiting[:0]
    limits.report = lambda share, count: report((done + share * len(rows)) / len(waiting), found + count)
    while done < len(waiting):
        limits.finished, limits.roots = 0.0, 0
        if stop := limits.reached():
            unresolved.append(untouched(bounds, waiting[done:], stop))
            break
        rows = waiting[done : done + size]
        job = Job(system, tape, _of_rows(bounds, rows), table[rows], xtol=xtol)
        job.task.row_limit = row_limit
        if len(rows) >= WIDTH:
            job.task.tuning.revisions = REVISIONS
        part = search(job, whole(job), limits, _unbudgeted if row_limit else in_process)
        roots.append(replace(part.roots, row=rows[part.roots.row]))
        unresolved.append(replace(part.unresolved, row=rows[part.unresolved.row]))
        done, found = done + len(rows), found + len(part.roots)
        limits.max_roots -= len(part.roots)
    left = Regions.join(unresolved)
    return Findings(Roots.join(roots), left[np.argsort(left.row, kind="stable")], limits.processed)
