"""Search what stays undecided again, with the system restated so that doubles can decide it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from intsolve.expr.bounds import Bounds
from intsolve.expr.graph import System
from intsolve.expr.recentre import recentred
from intsolve.expr.restate import cleared, pieces
from intsolve.expr.tape import build_tape
from intsolve.interval.array import Interval
from intsolve.interval.inline import Floats
from intsolve.interval.library import KINK
from intsolve.search.boxes import PROVED, REASON, SETTLED, pack, rows_of
from intsolve.search.crew import explore
from intsolve.search.diagnose import middle
from intsolve.search.findings import Reason, Regions, Roots, code
from intsolve.search.job import Flags, Job, box_cost
from intsolve.search.limits import Limits

SEARCHES = 64  # Of restated systems, after one search. Each takes some milliseconds,
BUDGET = 10_000  # and at most this many boxes of a small system,
TOTAL_BUDGET = 200_000  # and all of them together this many.
MAX_NODES = 20_000  # Restated, in all.
SHRUNK = 1 / 4  # A row that is left this narrow is no continuum, and is worth another round.
COARSE = 2.0**-10
NARROW = 16  # Ulps.


@dataclass
class Retry:
    """`settle` makes rows of the boxes that a restated search leaves, with no retries of its own."""

    job: Job
    settle: Callable[[Job, Floats], tuple[Roots, Regions]]
    searches: int = 0
    processed: float = 0.0

    def _affordable(self) -> bool:
        """Whether one more search may start. It is counted."""
        self.searches += 1
        within = self.searches <= SEARCHES and self.processed < TOTAL_BUDGET
        return within and self.searches * self.job.tape.nodes <= MAX_NODES

    def _solve(self, job: Job, box: Interval) -> tuple[Roots, Regions] | None:
        """Rows and other boxes that hold every solution in `box`, or None if the budget runs out."""
        limits, boxes = Limits(threads=1), pack(job.tape, box.lo[None], box.hi[None])
        harvest = explore(job.task, job.worker, boxes, limits, BUDGET / box_cost(job.tape))
        self.processed += limits.processed * box_cost(job.tape)
        if any(map(len, harvest.pending)):
            return None
        return self.settle(job, np.concatenate([boxes[:0], *harvest.left]))

    def _sides(self, box: Floats) -> Interval:
        return Interval(self.job.lo(box)[0], self.job.hi(box)[0])

    def across_breaks(self, boxes: Floats) -> tuple[Flags, Flags]:
        """Of boxes at poles and jumps: which hold no solution, and which hold a root of some piece."""
        job, empty, root = self.job, np.zeros(len(boxes), bool), np.zeros(len(boxes), bool)
        for i, row in enumerate(rows_of(boxes)):
            if not self._affordable():
                break
            box = self._sides(boxes[i : i + 1])
            outcomes = [
                self._piece(part, row, box) for part in pieces(job.system, box, Interval(job.table[row]))
            ]
            empty[i], root[i] = all(outcome is False for outcome in outcomes), any(outcomes)
        return empty, root

    def _piece(self, system: System, row: int, box: Interval) -> bool | None:
        """Whether a piece has a root in `box` that is not at an end that it leaves out. None if in doubt."""
        system = cleared(system)
        job = Job(
            system, tape := build_tape(system), self.job.bounds.of_rows(row), self.job.table[row : row + 1]
        )
        if (found := self._solve(job, box)) is None or len(found[1]):
            return None
        roots = found[0]
        roots = roots[((roots.lo <= box.hi) & (box.lo <= roots.hi)).all(axis=1)]
        highest = job.inspect(pack(tape, roots.lo, roots.hi)).hi[:, tape.m : tape.m + tape.inequalities]
        clear = roots.inside | (highest[:, tape.strict > 0] < 0).all(axis=1)
        return True if clear.any() else None if len(roots) else False

    def sharpened(self, boxes: Floats, guesses: Floats, extended: bool = False) -> tuple[Floats, Flags]:
        """Boxes marked PROVED or SETTLED that can replace some of `boxes`, and which those are.

        An `extended` box, which seemed to hold a continuum, is replaced only by much smaller ones.
        """
        job, replaced = self.job, np.zeros(len(boxes), bool)
        found = [boxes[:0]]
        for i in range(len(boxes) if job.tape.m >= job.tape.n and not job.task.xtol else 0):
            box = boxes[i : i + 1]
            if not np.isfinite(self._sides(box).width).all():
                continue
            if not self._affordable():
                break
            if (parts := self._recentred(box, guesses)) is None:
                continue
            width, lo, hi = self._sides(box).width, job.lo(parts), job.hi(parts)
            narrow = (hi - lo <= NARROW * np.spacing(np.maximum(-lo, hi))).all(axis=1)
            shrunk = narrow | (hi - lo <= SHRUNK * width).all(axis=1)
            if shrunk.all() or not extended:
                replaced[i] = True
                again = shrunk & ~narrow & (parts[:, REASON] == SETTLED)
                finer, done = self.sharpened(parts[again], guesses[:0])
                found += [parts[~again], parts[again][~done], finer]
        return np.concatenate(found), replaced

    def _expanded(self, row: int, box: Interval, centre: Floats, unit: Floats) -> System | None:
        """Polynomials in (x - centre) / unit that have the same zeros in `box` as the equations."""
        job, about = self.job, (self.job.table[row].tolist(), centre.tolist(), unit.tolist())
        if system := recentred(job.system, *about):
            return system
        # Where f is defined, it vanishes just where its numerators do.
        defined = (job.inspect(pack(job.tape, box.lo[None], box.hi[None], row)).regularity <= KINK).all()
        return recentred(cleared(job.system), *about) if defined else None

    def _recentred(self, box: Floats, guesses: Floats) -> Floats | None:
        """Boxes that hold every zero in `box`, found in units of its width, about a point of it."""
        job, sides, row = self.job, self._sides(box), rows_of(box)[0]
        near = guesses[(guesses[:, -1] == row) & sides.contains(guesses[:, :-1]).all(axis=1), :-1]
        ulp = np.spacing(abs(sides).hi)
        grid = np.ldexp(1.0, np.frexp(np.maximum(sides.width / 16, ulp))[1])  # Roots favour round numbers.
        centre = near[0] if len(near) else np.round(middle(sides.lo, sides.hi) / grid) * grid
        ulps = np.ldexp(1.0, np.frexp((sides.width / ulp).max() + 4)[1])
        unit, wider = ulp * ulps, sides + Interval(-2 * ulp, 2 * ulp)
        if not np.isfinite(unit + wider.width + centre).all():
            return None
        if (system := self._expanded(row, wider, centre, unit)) is None:
            return None
        t = (wider - centre) / unit
        tape, bounds = build_tape(system), Bounds(t.lo, t.hi, t.lo, t.hi)
        # A multiple root that is off the centre is noisy still, and is approached in coarse rounds.
        for xtol in 0.25 / ulps, COARSE:
            if found := self._solve(Job(system, tape, bounds, xtol=xtol), t):
                break
        else:
            return None
        roots = Regions.join([Regions(part.lo, part.hi, part.row, part.reason) for part in found])
        x = Interval(roots.lo, roots.hi) * unit + centre
        boxes = pack(job.tape, x.lo, x.hi, row)
        # Rounding has widened the rows. A proof stands if no other zero can have come into its box.
        labels = job.groups(boxes)
        alone = (np.bincount(labels)[labels] == 1) & ((wider.lo <= x.lo) & (x.hi <= wider.hi)).all(axis=1)
        proved, common = alone & (roots.reason == code(Reason.PROVED)), x & sides
        boxes[proved, REASON] = PROVED
        job.lo(boxes)[~proved], job.hi(boxes)[~proved] = common.lo[~proved], common.hi[~proved]
        boxes = boxes[~common.is_empty.any(axis=1)]
        proofs, rest = boxes[boxes[:, REASON] == PROVED], boxes[boxes[:, REASON] == SETTLED]
        return np.concatenate([proofs, job.hulls(rest, job.groups(rest, margin=1.0))])
