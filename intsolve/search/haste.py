"""Settle what a search leaves, without keeping anyone waiting who has asked it to stop."""

import copy
from contextlib import suppress

from intsolve.interval.inline import Floats
from intsolve.search.background import in_background
from intsolve.search.boxes import REASON, SETTLED
from intsolve.search.findings import Reason, Regions, Roots, code
from intsolve.search.job import Job, box_cost
from intsolve.search.limits import Limits
from intsolve.search.settle import settle
from intsolve.search.state import new_worker

HURRIED_BOXES = 30_000  # Undecided boxes of a small system that are sorted out in about half a second.


class _Abandoned(Exception):
    pass


def settle_in_time(job: Job, boxes: Floats, limits: Limits, final: bool) -> tuple[Roots, Regions, Regions]:
    """What `settle` returns, and the undecided boxes that there was no time for."""
    undecided, none = boxes[:, REASON] == SETTLED, job.regions(boxes[:0], 0)
    if not undecided.any():
        return *settle(job, boxes), none

    def tick() -> None:
        if limits.interrupted:
            raise _Abandoned

    if final and not limits.interrupted and limits.time_left() > 0:
        own, hurried = copy.copy(job), limits.reached() is not None
        own.worker = new_worker(job.tape)  # An abandoned call goes on using its memory.
        with suppress(_Abandoned):
            return *in_background(lambda: settle(own, boxes, hurried), tick), none
    if undecided.sum() * box_cost(job.tape) <= HURRIED_BOXES:
        return *settle(job, boxes, hurried=True), none
    stop = code(limits.reached() or Reason.INTERRUPT)
    return *settle(job, boxes[~undecided]), job.regions(boxes[undecided], stop)
