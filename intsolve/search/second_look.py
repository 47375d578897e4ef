"""Refine what a risen floor left coarse.

The floor rose while the search ran, so the last boxes met it highest, whether or not they were to
blame. Lowering it evenly shrinks the smear around a multiple root, and small groups, searched by
themselves, turn out to be roots or nothing.
"""

import numpy as np

from intsolve.interval.inline import Floats, Ints
from intsolve.search.boxes import REASON, ROW, SETTLED, SHARE, rows_of
from intsolve.search.crew import explore
from intsolve.search.job import Job, box_cost, new_task
from intsolve.search.limits import Limits
from intsolve.search.split import PILE, TOP_LEVEL

BUDGET = 100_000  # Boxes of a small system, for each of the two parts.
SMALL_GROUP = 200  # Boxes. A larger group is what made the floor rise, and would do so again.


def second_look(job: Job, boxes: Floats, limits: Limits) -> Floats:
    """Boxes marked PROVED or SETTLED that hold every solution in the undecided `boxes`."""
    coarse = job.task.pile[rows_of(boxes)] >= PILE
    if not coarse.any() or limits.reached():
        return boxes
    done, boxes = [boxes[~coarse]], boxes[coarse]
    budget = BUDGET / box_cost(job.tape)
    levels, stop = np.minimum(job.task.pile // PILE, TOP_LEVEL), limits.processed + budget
    while len(boxes) and levels.max() > 0 and limits.processed + 2 * len(boxes) < stop:
        levels -= 1
        boxes = _again(job, boxes, rows_of(boxes), levels, limits, stop - limits.processed)
        done.append(boxes[boxes[:, REASON] != SETTLED])
        boxes = boxes[boxes[:, REASON] == SETTLED]
        if limits.reached():
            break
    labels = job.groups(boxes, margin=1.0)
    small = np.bincount(labels)[labels] <= SMALL_GROUP
    budget += 100 * len(np.unique(labels[small]))
    return np.concatenate(
        [*done, boxes[~small], _again(job, boxes[small], labels[small], None, limits, budget)]
    )


def _again(
    job: Job, boxes: Floats, labels: Ints, levels: Floats | None, limits: Limits, budget: float
) -> Floats:
    """Search each group of boxes with a floor of its own: a fixed level for each row, or a fresh one.

    A group that is not finished within the budget stays as it was.
    """
    if not len(boxes):
        return boxes
    _, first, group = np.unique(labels, return_index=True, return_inverse=True)
    rows, start = rows_of(boxes)[first], boxes.copy()
    start[:, ROW], start[:, SHARE] = group, 0.0
    task = new_task(job.tape, job.table[rows], job.task.extent, job.task.xtol, job.task.tuning)
    if levels is not None:
        task.pile[:], task.piling = levels[rows] * PILE, 0.0
    harvest = explore(task, job.worker, start, limits, budget)
    unfinished = rows_of(np.concatenate([start[:0], *harvest.pending]))
    fine = np.concatenate([start[:0], *harvest.left])
    fine = fine[~np.isin(rows_of(fine), unfinished)]
    fine[:, ROW] = rows[rows_of(fine)]
    return np.concatenate([fine, boxes[np.isin(group, unfinished)]])
