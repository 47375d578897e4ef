"""Krawczyk's proof that a box holds exactly one zero.

Let f be defined and continuous on the box Y, let J enclose its slopes there, and let c be in Y.
For any matrix C, every zero in Y lies in K = c - C f(c) + (I - C J)(Y - c). If K is in the
interior of Y, then Y holds exactly one zero. Y is a survivor of the search, inflated, so that a
root on a cut or on a bound is proved like any other.
"""

from intsolve.expr.layout import LINEAR, Tape
from intsolve.interval.fast import EPS, TINY, centre, down, outward, radius, up
from intsolve.interval.inline import Floats, as_floats, shift
from intsolve.interval.kernel import helper, kernel
from intsolve.interval.lanes import WIDTH, Span
from intsolve.interval.library import KINK, PARTIAL, REGULARITY, RESULT, derivatives, regularity
from intsolve.interval.simd import INF, bits, full, lane, lane_numbers, muladd, select
from intsolve.search.boxes import EXCLUDED, EXTRA, PROVED, REASON, load_leaves
from intsolve.search.combine import combine
from intsolve.search.state import Task, Worker
from intsolve.search.tableau import eliminate, fill_tableau, weigh_rows
from intsolve.search.tight import evaluate_tightly
from intsolve.search.work import Model, Ranges

ATTEMPTS = 8
INFLATION = 1.5
LEAST_RADIUS = 1e-300
FOUND, INSIDE, IMPROVABLE = 1, 2, 4  # Of K: it exists, it is inside Y, and a smaller Y would narrow it.


@helper
def _slopes(tape: Tape, box: Ranges, point: Ranges, model: Model) -> int:
    """Evaluate at `point`, and model differences across `box`. Return the lanes where f is continuous.

    Here d[node] is the change in the node from the point to anywhere in the box. So there are no
    gaps, the radius is a Lipschitz bound, and the error comes from the widths of the slopes.
    """
    continuous, dust = (1 << WIDTH) - 1, full(1.0)
    for k in range(tape.nodes):
        reach, error = model.radius[k] if k < tape.n else full(0.0), full(0.0)
        if k >= tape.leaves and tape.in_equations[k]:
            evaluate_tightly(tape, point, k)
            point.value[k] = point.frame[RESULT]
            evaluate_tightly(tape, box, k)
            box.value[k] = box.frame[RESULT]
            if tape.op[k] != LINEAR:
                regularity(tape.op[k], box.frame)
                continuous &= bits(box.frame[REGULARITY].lo <= KINK)
                derivatives(tape.op[k], box.frame)
            for e in range(tape.first[k], tape.first[k + 1]):
                slopes = Span(full(tape.coef_lo[e]), full(tape.coef_hi[e]))
                if tape.op[k] != LINEAR:
                    slopes = box.frame[PARTIAL + e - tape.first[k]]
                slope = model.slope[e] = centre(slopes)
                if tape.varies[tape.arg[e]]:
                    doubt, moves = radius(slopes, slope), model.radius[tape.arg[e]]
                    reach += muladd(abs(slope) + doubt, moves, TINY)
                    error += muladd(muladd(abs(slope), tape.gamma, doubt + TINY), moves, TINY)
            reach, error = reach * (1.0 + tape.gamma), error * (1.0 + tape.gamma)
        # A NaN here is 0 * inf. Calling it infinite only makes the proof fail.
        model.radius[k], model.error[k] = select(reach < INF, reach, INF), select(error < INF, error, INF)
        model.gap[k] = full(0.0)
        dust += select(reach < INF, reach, 0.0)
    model.dust[0] = dust * TINY
    return continuous


@helper
def _krawczyk(tape: Tape, worker: Worker, b: int, image: Floats) -> int:
    """Write K of lane `b` to the box `image`. Return 0 if there is none, or else the flags that apply."""
    model, tableau, n = worker.model, worker.tableau, tape.n
    middle, reach = shift(as_floats(model.centre), b), shift(as_floats(model.radius), b)
    residual = shift(as_floats(worker.slices.value), b)
    widest = 0.0
    for j in range(n):
        widest = max(widest, reach[j * WIDTH])
    for j in range(n):
        model.high[j] = max(reach[j * WIDTH] / widest, 1e-30)
        model.row_node[j] = tape.output[j]
    model.rows, model.row_share = n, tape.gamma  # The rows' changes are wanted, not confined.
    fill_tableau(tape, model, tableau, b, model.high, 0)
    if eliminate(tape, tableau, 1e-280) < n:
        return 0
    outcome, inflated = FOUND | INSIDE, shift(as_floats(worker.ranges.value), b)
    for h in range(tableau.height):
        weigh_rows(model, tableau, h)
        value, noise = full(0.0), full(TINY)
        for i in range(n):
            at = 2 * tape.output[i] * WIDTH
            weight, f = model.weight[i], Span(full(residual[at]), full(residual[at + WIDTH]))
            value = muladd(weight, centre(f), value)
            noise += abs(weight) * muladd(abs(centre(f)), tape.gamma, radius(f, centre(f)) + TINY)
        combine(tape, model, b)
        # Row j of C is this combination divided by its coefficient of unknown j, so I - C J has
        # a zero diagonal but for the error.
        diagonal, rest = full(0.0), model.combined[1] + TINY
        for j in range(n):
            own = lane_numbers() == tableau.place[j] - h * WIDTH
            diagonal = select(own, model.adjoint[j], diagonal)
            rest = muladd(select(own, 0.0, abs(model.adjoint[j])), reach[j * WIDTH], rest)
        step = -value / diagonal
        noise, rest = muladd(abs(step), 2.0 * EPS, noise / abs(diagonal)), rest / abs(diagonal)
        spread = muladd(noise + rest, 1.0 + 2.0 * tape.gamma, TINY)
        for row in range(min(WIDTH, n - h * WIDTH)):
            j = tableau.row_variable[h * WIDTH + row]
            if not lane(abs(step) + spread + abs(diagonal), row) < INF:
                return 0
            c, move = middle[j * WIDTH], outward(step - spread, step + spread)
            ends = outward(move.lo + c, move.hi + c)
            image[j], image[tape.width + j] = lane(ends.lo, row), lane(ends.hi, row)
            if lane(rest - noise, row) > EPS * abs(c) + LEAST_RADIUS:
                outcome |= IMPROVABLE
            # K is compared with Y before it is rounded, so a Y of a few ulps will do.
            below, above = full(inflated[2 * j * WIDTH] - c), full(inflated[(2 * j + 1) * WIDTH] - c)
            if not bits((up(below) < move.lo) & (move.hi < down(above))) >> row & 1:
                outcome &= ~INSIDE
    return outcome


@helper
def _judge(tape: Tape, worker: Worker, b: int, box: Floats, wander: int) -> bool:
    """Draw the conclusions from K for one box. Return whether to try again."""
    n, width, stride = tape.n, tape.width, 2 * tape.width + EXTRA
    image, inflated = shift(worker.trial, b * stride), shift(as_floats(worker.ranges.value), b)
    outcome = _krawczyk(tape, worker, b, image)
    if outcome == 0:
        return False
    inside, apart = outcome & INSIDE != 0, False
    for j in range(n):
        if inside:
            image[j] = max(image[j], inflated[2 * j * WIDTH])
            image[width + j] = min(image[width + j], inflated[(2 * j + 1) * WIDTH])
        apart |= image[j] > box[width + j] or image[width + j] < box[j]
    if apart and not wander:  # Y holds every zero in the box, so K does.
        box[stride + REASON] = EXCLUDED
        return False
    # The zero that is proved may lie just outside the box, so K replaces the box whole.
    fresh = inside and box[stride + REASON] != PROVED
    if fresh or box[stride + REASON] == PROVED or not wander:
        for j in range(n):
            box[j] = image[j] if fresh else max(box[j], image[j])
            box[width + j] = image[width + j] if fresh else min(box[width + j], image[width + j])
    if fresh:
        box[stride + REASON] = PROVED
    return outcome & IMPROVABLE != 0 or box[stride + REASON] != PROVED


@kernel
def certify(task: Task, worker: Worker, boxes: Floats, count: int, wander: int) -> None:
    """Mark each box PROVED or EXCLUDED where that can be shown, narrowing it. The system must be square.

    A proved box holds exactly one zero, and the box as given holds no other. With `wander`, a box is
    only a starting point: the proof goes wherever Newton's method leads, and nothing is excluded.
    """
    tape, model, stride = task.tape, worker.model, 2 * task.tape.width + EXTRA
    for start in range(0, count, WIDTH):
        block, lanes = shift(boxes, start * stride), min(WIDTH, count - start)
        for i in range(lanes * stride):
            worker.trial[i] = block[i]
        pending = (1 << lanes) - 1
        for _ in range(ATTEMPTS):
            load_leaves(tape, task.parameters, worker.trial, lanes, worker.ranges)
            for k in range(tape.leaves):
                x = worker.slices.value[k] = worker.ranges.value[k]
                if k < tape.n:
                    c = centre(x)
                    r = muladd(radius(x, c), INFLATION, full(LEAST_RADIUS))
                    worker.ranges.value[k], worker.slices.value[k] = outward(c - r, c + r), Span(c, c)
                    model.centre[k], model.radius[k] = c, radius(worker.ranges.value[k], c)
            pending &= _slopes(tape, worker.ranges, worker.slices, model)  # The continuity guard.
            for b in range(lanes):
                if pending >> b & 1 and not _judge(tape, worker, b, shift(block, b * stride), wander):
                    pending &= ~(1 << b)
            if not pending:
                break
