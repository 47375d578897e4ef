"""Which side of the bounds and of the inequalities a root is on."""

from fractions import Fraction

import numpy as np

from intsolve.expr.constants import Constant, Enclosure, ends, exact
from intsolve.expr.graph import Node
from intsolve.expr.lower import Lowering
from intsolve.interval.inline import Floats
from intsolve.interval.library import KINK
from intsolve.search.boxes import ROW
from intsolve.search.job import Flags, Job

EXACT_EFFORT = 200_000  # Graph nodes that one search may evaluate in fractions.
DENOMINATOR = 10**6


def locate(job: Job, boxes: Floats, exists: bool) -> tuple[Floats, Flags, Flags]:
    """Drop the boxes with no solution. Return the rest, `on_boundary` and `inside` (see `Roots`).

    With `exists`, each box holds exactly one zero of the equations, and still does afterwards. So it
    is narrowed by the equations only: its zero may lie a rounding error beyond a bound.
    """
    on_boundary, inside, _ = _sides(job, boxes)
    if exists and not on_boundary.any():
        return boxes, on_boundary, inside
    within, possible = job.clipped(boxes)
    within, feasible = job.tightened(within)
    possible &= feasible
    if exists:
        boxes = boxes.copy()
        boxes[on_boundary] = job.tightened(boxes[on_boundary], constrained=False)[0]
    boxes = (boxes if exists else within)[possible]
    on_boundary, inside, possible = _sides(job, boxes)
    if exists:
        for i in np.flatnonzero(possible & ~inside)[: EXACT_EFFORT // len(job.system.graph.nodes) + 1]:
            inside[i], possible[i] = _decide_exactly(job, boxes[i : i + 1])
    return boxes[possible], on_boundary[possible], inside[possible]


def _sides(job: Job, boxes: Floats) -> tuple[Flags, Flags, Flags]:
    """Whether each box reaches the boundary, lies wholly inside it, and may meet the inequalities."""
    tape, lo, hi = job.tape, job.lo(boxes), job.hi(boxes)
    least, most = job.bound(job.bounds.inner_lo, boxes), job.bound(job.bounds.inner_hi, boxes)
    clear, inside = ((least < lo) & (hi < most)).all(axis=1), ((least <= lo) & (hi <= most)).all(axis=1)
    possible: Flags = np.ones(len(boxes), bool)
    if tape.inequalities and len(boxes):
        report, strict = job.inspect(boxes), tape.strict > 0
        g_lo, g_hi = (side[:, tape.m : tape.m + tape.inequalities] for side in (report.lo, report.hi))
        defined = (report.regularity[:, tape.m :] <= KINK).all(axis=1)
        clear &= defined & (g_hi < 0).all(axis=1)
        inside &= defined & np.where(strict, g_hi < 0, g_hi <= 0).all(axis=1)
        possible = np.where(strict, g_lo < 0, g_lo <= 0).all(axis=1)
    return ~clear, inside, possible


def _decide_exactly(job: Job, box: Floats) -> tuple[bool, bool]:
    """Guess the box's one zero as fractions, and if that is right, say where it is: (inside, possible)."""
    bounds, system = job.bounds, job.system
    least, most = job.bound(bounds.inner_lo, box).ravel(), job.bound(bounds.inner_hi, box).ravel()
    lo, hi = job.lo(box)[0], job.hi(box)[0]
    point = [_simplest(*items) for items in zip(lo, hi, least, most, strict=True)]
    known: dict[Node, Constant] = {Node("variable", (), j): exact(value) for j, value in enumerate(point)}
    for column, value in enumerate(job.table[int(box[0, ROW])]):
        known[Node("parameter", (), column)] = exact(Fraction(value))
    lowering = Lowering()
    sums = lowering.read(system.graph, [*system.equations, *(g.node for g in system.inequalities)], known)
    values = [None if value.terms else value.offset for value in sums]
    if lowering.partial or None in values or any(value != 0 for value in values[: job.tape.m]):
        return False, True
    inside = all(float(a) <= x <= float(b) for a, x, b in zip(least, point, most, strict=True))
    for g, value in zip(system.inequalities, sums[job.tape.m :], strict=True):
        low, high = ends(value.offset) if isinstance(value.offset, Enclosure) else (value.offset,) * 2
        if low > 0 or (g.strict and low == 0):
            return False, False
        inside &= high < 0 or (high == 0 and not g.strict)
    for j, x in enumerate(point):
        if Fraction(float(x)) == x:
            lo[j] = hi[j] = float(x)
    return inside, True


def _simplest(lo: float, hi: float, least: float, most: float) -> Fraction:
    """A bound if [lo, hi] holds one, else a short fraction in it, else its lower end."""
    short = Fraction(0.5 * lo + 0.5 * hi).limit_denominator(DENOMINATOR)
    return next(
        Fraction(x) for x in (float(least), float(most), short, float(lo)) if float(lo) <= x <= float(hi)
    )
