"""Evaluate a graph in mpmath, and refine a proved root to any number of digits."""

import numbers
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import mpmath
from mpmath import mpf

from intsolve.expr.derivative import gradient
from intsolve.expr.evaluate import in_order
from intsolve.expr.functions import FUNCTIONS
from intsolve.expr.graph import Graph, System
from intsolve.interval.locks import fork_safe_lock

_GUARD_DIGITS = (20, 60, 200, 700, 2500)  # Beyond those asked for, in successive runs.
_ZERO_DIGITS = 500  # A coordinate is zero if it vanishes to this many more: far below the smallest double.
_NEWTON_STEPS = 100
_lock = fork_safe_lock()  # mpmath's precision is global, and gradients add nodes to a shared graph.


@contextmanager
def precision(digits: int) -> Iterator[None]:
    with _lock, mpmath.workdps(digits):
        yield


def evaluate(
    graph: Graph, nodes: Sequence[int], variables: Sequence[Any] = (), parameters: Sequence[Any] = ()
) -> list[Any]:
    """The values of `nodes` at mpmath's current precision: real `mpf`s, and NaN where undefined."""
    values: dict[int, Any] = {}
    for index, (op, args, data) in in_order(graph, nodes):
        if args:
            values[index] = _apply(op, [values[argument] for argument in args])
        elif op == "constant":
            values[index] = mpf(data.numerator) / data.denominator
        elif op == "interval":
            raise ValueError("An interval constant has no one value, so there are no more digits to find.")
        elif op == "pi":
            values[index] = +mpmath.pi
        else:
            values[index] = mpmath.mpmathify((variables if op == "variable" else parameters)[data])
    return [values[node] for node in nodes]


def _apply(op: str, operands: list[Any]) -> Any:
    if not all(mpmath.isfinite(operand) for operand in operands):
        return mpmath.nan
    if op == "pow" and not (operands[0] > 0 or (operands[0] == 0 and operands[1] > 0)):
        return mpmath.nan
    try:
        value = FUNCTIONS["pow" if op == "pown" else op].in_mpmath(*operands)
    except ZeroDivisionError:
        return mpmath.nan
    return value if isinstance(value, mpf) and mpmath.isfinite(value) else mpmath.nan


def refine(
    system: System, parameters: Sequence[float], lo: Sequence[float], hi: Sequence[float], digits: int
) -> list[Any]:
    """The one root of `system` in the box [lo, hi], to `digits` significant digits.

    Newton's method runs at rising precision until two runs agree. That is strong evidence, not a
    proof. A coordinate below 10**-(digits + 500), in a box that holds zero, is returned as zero.

    Raises
    ------
    ArithmeticError
        If Newton's method does not settle within the box.
    """
    if isinstance(digits, bool) or not isinstance(digits, numbers.Integral) or digits < 1:
        raise ValueError(f"digits must be a positive whole number, not {digits!r}.")
    if len(system.equations) != len(system.names):
        raise ValueError("Only a root of as many equations as unknowns can be refined.")
    box = [(float(a), float(b)) for a, b in zip(lo, hi, strict=True)]
    with _lock:
        newton = _Newton(system, [float(value) for value in parameters], box)
    previous = None
    for guard in _GUARD_DIGITS:
        with precision(int(digits) + guard):
            found = newton.run(previous or [(mpf(a) + b) / 2 for a, b in box])
            if found and previous:
                settled = [
                    _settled(*run, int(digits), guard) for run in zip(previous, found, box, strict=True)
                ]
                if None not in settled:
                    return settled
        previous = found
    raise ArithmeticError("Newton's method did not settle on a root within the box, at any precision.")


def _settled(before: Any, now: Any, ends: tuple[float, float], digits: int, guard: int) -> Any:
    """A coordinate on which two runs agree, or None."""
    lo, hi = ends
    if lo <= 0 <= hi and abs(now) < mpf(10) ** -(digits + _ZERO_DIGITS):
        return mpf(0) if guard > _ZERO_DIGITS or lo == hi else None
    tolerance = abs(now) * mpf(10) ** -(digits + 3)
    if abs(now - before) > tolerance or not lo - tolerance <= now <= hi + tolerance:
        return None
    with mpmath.workdps(max(digits + 3, 17)):  # Enough to hold the ends of the box exactly.
        return min(max(+now, mpf(lo)), mpf(hi))


class _Newton:
    def __init__(self, system: System, parameters: list[float], box: list[tuple[float, float]]) -> None:
        self.graph = graph = system.graph
        self.parameters = parameters
        self.scales = [max(abs(a), abs(b)) or 1.0 for a, b in box]
        self.equations = system.equations
        self.entries = [
            (row, graph.nodes[leaf].data, slope)
            for row, equation in enumerate(system.equations)
            for leaf, slope in gradient(graph, equation).items()
            if graph.nodes[leaf].op == "variable"
        ]

    def run(self, x: list[Any]) -> list[Any] | None:
        """Iterate until rounding noise takes over. None if the iteration breaks down or goes on."""
        n, last = len(x), mpmath.inf
        outputs = [*self.equations, *(slope for *_, slope in self.entries)]
        for _ in range(_NEWTON_STEPS):
            values = evaluate(self.graph, outputs, x, self.parameters)
            if not any(values[:n]):
                return x
            rows: list[dict[int, Any]] = [{} for _ in x]
            for (row, column, _), value in zip(self.entries, values[n:], strict=True):
                if value:
                    rows[row][column] = value
            step = _solve(rows, values[:n]) if all(map(mpmath.isfinite, values)) else None
            if step is None:
                return None
            x = [a - b for a, b in zip(x, step, strict=True)]
            size = max(abs(change) / scale for change, scale in zip(step, self.scales, strict=True))
            if size <= mpmath.eps or last <= size < mpmath.sqrt(mpmath.eps):
                return x
            last = size
        return None


def _solve(rows: list[dict[int, Any]], right: list[Any]) -> list[Any] | None:
    """Sparse Gaussian elimination, which consumes its arguments. None if the matrix is singular.

    The pivot is the largest entry of the shortest row, which bounds growth and keeps fill-in low.
    """
    waiting, pivots = set(range(len(rows))), []
    while waiting:
        i = min(waiting, key=lambda k: len(rows[k]))
        waiting.remove(i)
        row = rows[i]
        if not any(row.values()):
            return None
        column = max(row, key=lambda j: abs(row[j]))
        pivot = row.pop(column)
        pivots.append((i, column, pivot))
        for k in waiting:
            if column in rows[k]:
                factor = rows[k].pop(column) / pivot
                right[k] -= factor * right[i]
                for j, value in row.items():
                    rows[k][j] = rows[k].get(j, 0) - factor * value
    x: list[Any] = [None] * len(rows)
    for i, column, pivot in reversed(pivots):
        x[column] = (right[i] - mpmath.fsum(value * x[j] for j, value in rows[i].items())) / pivot
    return x
