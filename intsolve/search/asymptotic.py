"""Exclude boxes at poles and in tails, where interval arithmetic sees only infinity minus infinity.

Take a node that tends to zero and makes f undefined there, or an unknown that tends to infinity.
Call its size, or the reciprocal, u, so that 0 < u <= delta on the box. Every node is then u**order
times a member of some interval. In a sum the lowest order leads, so 1/u - 1/u**2 is seen to be
u**-2 * [-1, delta - 1], which is not zero.
"""

import itertools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from intsolve.expr.layout import LEAF, LINEAR
from intsolve.interval.array import Interval, apply
from intsolve.interval.inline import Floats, Ints
from intsolve.interval.library import CODES
from intsolve.search.boxes import rows_of
from intsolve.search.job import Flags, Job

MAX_EFFORT = 20_000  # Edges of the tape, over all sweeps. Each costs some array operations.
LARGE = 1e3
DIRECTIONS = 1000  # Cells that cover the directions to infinity from one box,
MAX_CELLS = 10**6  # and from all boxes, times the edges.
LOG_ORDER = Fraction(1, 64)  # A logarithm grows more slowly than this power,
EXP_ORDER = 32  # and an exponential decays faster than this one.
NAMES = {code: name for name, code in CODES.items()}


class Term(NamedTuple):
    """u**order * size, with an interval for each box."""

    order: Fraction
    size: Interval


def excluded(job: Job, boxes: Floats) -> Flags:
    """Which boxes are shown to hold no zero."""
    gone, sweeps = np.zeros(len(boxes), bool), MAX_EFFORT // (len(job.tape.arg) + 1) // 2
    if not len(boxes) or not sweeps:
        return gone
    plain = node_ranges(job, boxes)
    pivots = [(k, 1, plain[k].contains(0.0) | (abs(plain[k]).hi < 1 / LARGE)) for k in _denominators(job)]
    pivots += [(j, -1, abs(plain[j]).lo > LARGE) for j in range(job.tape.n)]
    for k, order, near in [pivot for pivot in pivots if pivot[2].any()][:sweeps]:
        chosen = np.flatnonzero(near & ~gone)
        reach = abs(plain[k][chosen])
        u = Interval(0.0, np.fmax((reach if order > 0 else 1 / reach).hi, 0.0))  # A range may be empty.
        both = np.ones(len(chosen), bool)
        for sign, occurs in (1.0, plain[k].hi > 0), (-1.0, plain[k].lo < 0):
            if occurs[chosen].any():
                none = _Sweep(job, boxes[chosen], u).excludes({k: Term(Fraction(order), Interval(sign))})
                both &= ~occurs[chosen] | none
        gone[chosen] = both
    lo, hi = job.lo(boxes), job.hi(boxes)
    distant = np.maximum(lo, -hi) > LARGE
    large = (distant | np.isinf(lo) | np.isinf(hi)) & (distant.any(axis=1) & ~gone)[:, None]
    for pattern in np.unique(large[large.sum(axis=1) > 1], axis=0)[:sweeps]:
        chosen = np.flatnonzero((large == pattern).all(axis=1))
        gone[chosen] = _excluded_in_every_direction(job, boxes[chosen], np.flatnonzero(pattern))
    return gone


def _excluded_in_every_direction(job: Job, boxes: Floats, unknowns: Ints) -> Flags:
    """For several large unknowns. With 1 / u the size of the largest, they are t / u for t on a unit cube."""
    count = len(unknowns)
    allowed = min(DIRECTIONS, MAX_CELLS // (len(boxes) * (len(job.tape.arg) + 1))) // (2 * count)
    if not allowed:
        return np.zeros(len(boxes), bool)
    slices = int(allowed ** (1 / (count - 1)))
    cuts = np.linspace(-1.0, 1.0, slices + 1)
    cells = np.array([*itertools.product(range(slices), repeat=count - 1)])
    faces = [(j, sign) for j in range(count) for sign in (-1.0, 1.0)]
    least, most = (
        np.vstack([np.insert(cuts[cells + end], *face, axis=1) for face in faces]) for end in (0, 1)
    )
    lo, hi = job.lo(boxes)[:, None, unknowns], job.hi(boxes)[:, None, unknowns]
    least, most = np.maximum(least, np.where(lo < 0, -1.0, 0.0)), np.minimum(most, np.where(hi > 0, 1.0, 0.0))
    box, cell = np.nonzero((least <= most).all(axis=2))  # Each t has a sign that its unknown has.
    t, nearest = Interval(least[box, cell], most[box, cell]), np.maximum(lo, -hi).max(axis=(1, 2))
    sweep = _Sweep(job, boxes[box], (1 / Interval(nearest[box])).hull(0.0))
    open_ = ~sweep.excludes({int(j): Term(Fraction(-1), t[:, i]) for i, j in enumerate(unknowns)})
    return np.bincount(box[open_], minlength=len(boxes)) == 0


def node_ranges(job: Job, boxes: Floats) -> list[Interval]:
    """The range of each node, where it is defined, on each box."""
    return [term.size for term in _Sweep(job, boxes, Interval(1.0)).run({})]


def _exponent(job: Job, k: int) -> Fraction | None:
    """The exponent of node `k` if it is a power whose exponent is a known double of modest size."""
    tape, name = job.tape, NAMES.get(int(job.tape.op[k]))
    if name != "pown":
        return {"square": Fraction(2), "sqrt": Fraction(1, 2)}.get(name or "")
    b = tape.arg[tape.first[k] + 1]
    constant = tape.op[b] == LEAF and b >= tape.n and tape.column[b] < 0
    known = constant and tape.offset_lo[b] == tape.offset_hi[b]
    return Fraction(tape.offset_lo[b]) if known and abs(tape.offset_lo[b]) < 1000 else None


def _denominators(job: Job) -> list[int]:
    """The nodes, products aside, at whose zeros some operation is undefined."""
    tape = job.tape
    found: set[int] = set()
    for k in range(tape.nodes - 1, tape.leaves - 1, -1):
        name, args = NAMES.get(int(tape.op[k]), ""), tape.arg[tape.first[k] : tape.first[k + 1]].tolist()
        exponent = _exponent(job, k) or 0
        if k in found and (name == "mul" or exponent > 0):
            found.remove(k)
            found.update(args if name == "mul" else args[:1])
        elif name in ("log", "log2", "log10") or exponent < 0:
            found.add(args[0])
        elif name == "div":
            found.add(args[1])
    return sorted(k for k in found if tape.varies[k])


class _Sweep:
    def __init__(self, job: Job, boxes: Floats, u: Interval) -> None:
        self.job, self.boxes, self.u = job, boxes, u

    def run(self, given: dict[int, Term]) -> list[Term]:
        terms: list[Term] = []
        for k in range(self.job.tape.nodes):
            terms.append(given[k] if k in given else self._node(k, terms))
        return terms

    def excludes(self, given: dict[int, Term]) -> Flags:
        """On which boxes some equation is not zero, if these nodes are as `given`."""
        terms, tape, none = self.run(given), self.job.tape, np.zeros(len(self.boxes), bool)
        for k in tape.output[: tape.m]:
            none |= ~terms[k].size.contains(0.0)
        return none

    def _at(self, term: Term, order: Fraction = Fraction(0)) -> Interval:
        """The size of `term` when it is written with another order."""
        if term.order == order:
            return term.size
        return term.size * apply("pow", self.u, Interval(term.order - order))

    def _node(self, k: int, terms: list[Term]) -> Term:
        job, tape, zero = self.job, self.job.tape, Fraction(0)
        edges = range(tape.first[k], tape.first[k + 1])
        args = [terms[tape.arg[e]] for e in edges]
        offset = Interval(np.full(len(self.boxes), tape.offset_lo[k]), tape.offset_hi[k])
        if k < tape.n:
            return Term(zero, Interval(job.lo(self.boxes)[:, k], job.hi(self.boxes)[:, k]))
        if not args:
            column = tape.column[k]
            return Term(zero, offset if column < 0 else Interval(job.table[rows_of(self.boxes), column]))
        if tape.op[k] == LINEAR:
            scaled = zip(args, tape.coef_lo[edges], tape.coef_hi[edges], strict=True)
            parts = [Term(a.order, a.size * Interval(lo, hi)) for a, lo, hi in scaled]
            parts += [Term(zero, offset)] if tape.offset_lo[k] or tape.offset_hi[k] else []
            order = min(part.order for part in parts)
            return Term(order, sum((self._at(part, order) for part in parts[1:]), self._at(parts[0], order)))
        name, a, b = NAMES[tape.op[k]], args[0], args[-1]
        if name in ("mul", "div"):
            return Term(a.order + (b.order if name == "mul" else -b.order), apply(name, a.size, b.size))
        if (exponent := _exponent(job, k)) is not None or name == "abs":  # These all commute with u > 0.
            return Term(a.order * (1 if exponent is None else exponent), apply(name, *(x.size for x in args)))
        if name == "log" and a.order:
            # On 0 < u <= 1, u**q * log(u) lies between -1 / (e q) and 0.
            above = apply("log", Interval(1.0, np.maximum(self.u.hi, 1.0)))
            slow = Interval(-1 / LOG_ORDER, 0).hull(self._at(Term(LOG_ORDER, above)))
            return Term(-LOG_ORDER, slow * a.order + self._at(Term(LOG_ORDER, apply("log", a.size))))
        if name == "exp" and a.order < 0 and (a.size.hi < 0).all():
            # For y > 0, exp(-y) <= (q / y)**q.
            return Term(-a.order * EXP_ORDER, ((EXP_ORDER / -a.size) ** EXP_ORDER).hull(0.0))
        return Term(zero, apply(name, *map(self._at, args)))
