"""Narrow a proved root far below the spacing of doubles, in mpmath's interval arithmetic.

That tells on which side of a bound it is. Only smooth, elementary functions are covered.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mpmath.ctx_iv import MPIntervalContext

from intsolve.expr.derivative import gradient
from intsolve.expr.evaluate import in_order
from intsolve.expr.graph import Graph, System
from intsolve.expr.restate import substituted

STEPS = 2  # Each gains about 15 digits, less those of the condition number.

iv = MPIntervalContext()
iv.prec = 200


def _where(u: Any, a: Any, b: Any) -> Any:
    if u.a > 0 or u.b < 0:
        return a if u.a > 0 else b
    raise ArithmeticError("a kink or a jump")


def _positive(a: Any) -> Any:
    if not a.a > 0:
        raise ArithmeticError("the edge of a domain")
    return a


def _pow(a: Any, b: Any) -> Any:
    return iv.exp(b * iv.log(_positive(a)))


def _atan(a: Any) -> Any:
    return iv.atan2(a, 1)


_FORMULAS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "neg": operator.neg,
    "mul": operator.mul,
    "div": operator.truediv,
    "square": lambda a: a**2,
    "pow": _pow,
    "pown": lambda a, b: a ** int(b.a) if b.a == b.b and b.a == int(b.a) else _pow(a, b),
    "sqrt": lambda a: iv.sqrt(_positive(a)),
    "exp": iv.exp,
    "expm1": lambda a: iv.exp(a) - 1,
    "log": lambda a: iv.log(_positive(a)),
    "log2": lambda a: iv.log(_positive(a)) / iv.log(2),
    "log10": lambda a: iv.log(_positive(a)) / iv.log(10),
    "log1p": lambda a: iv.log(_positive(1 + a)),
    "sin": iv.sin,
    "cos": iv.cos,
    "tan": lambda a: iv.sin(a) / iv.cos(a),
    "asin": lambda a: _atan(a / iv.sqrt(_positive(1 - a**2))),
    "acos": lambda a: iv.pi / 2 - _atan(a / iv.sqrt(_positive(1 - a**2))),
    "atan": _atan,
    "sinh": lambda a: (iv.exp(a) - iv.exp(-a)) / 2,
    "cosh": lambda a: (iv.exp(a) + iv.exp(-a)) / 2,
    "tanh": lambda a: 1 - 2 / (1 + iv.exp(2 * a)),
    "asinh": lambda a: iv.log(_positive(a + iv.sqrt(a**2 + 1))),
    "acosh": lambda a: iv.log(_positive(a) + iv.sqrt(_positive(a**2 - 1))),
    "atanh": lambda a: iv.log(_positive(1 + a) / _positive(1 - a)) / 2,
    "cbrt": lambda a: _where(a, 1, -1) * _pow(abs(a), iv.mpf(1) / 3),
    "hypot": lambda a, b: iv.sqrt(_positive(a**2 + b**2)),
    "expit": lambda a: 1 / (1 + iv.exp(-a)),
    "logit": lambda a: iv.log(_positive(a) / _positive(1 - a)),
    "abs": lambda a: _where(a, a, -a),
    "minimum": lambda a, b: _where(a - b, b, a),
    "maximum": lambda a, b: _where(a - b, a, b),
    "where": _where,
}
_LARGEST = iv.mpf(2) ** 1100  # mpmath is slow on functions of larger numbers.


def _enclose(graph: Graph, nodes: Sequence[int], x: Sequence[Any], parameters: Sequence[float]) -> list[Any]:
    """The ranges of `nodes`. Raises ArithmeticError unless they are shown to be smooth on `x`."""
    values: dict[int, Any] = {}
    for k, (op, args, data) in in_order(graph, nodes):
        if op in _FORMULAS:
            values[k] = _FORMULAS[op](*(values[a] for a in args))
        elif op == "constant":
            values[k] = iv.mpf(data.numerator) / data.denominator
        elif op in ("variable", "parameter", "pi"):
            values[k] = (
                x[data] if op == "variable" else iv.mpf(parameters[data]) if data is not None else +iv.pi
            )
        else:
            raise ArithmeticError(f"no formula for {op}")
        if not abs(values[k]).b < _LARGEST:
            raise ArithmeticError("a pole")
    return [values[k] for k in nodes]


def narrowed(
    system: System, parameters: Sequence[float], lo: Sequence[float], hi: Sequence[float]
) -> tuple[list[Any], list[Any]] | None:
    """Enclose every zero in the box, and the inequalities' values there. None if that cannot be done.

    For any matrix C and any c in the box X, a zero lies in c - C f(c) + (I - C f'(X))(X - c).
    """
    system, _ = substituted(system, {})  # The gradients are added to a copy.
    graph, n = system.graph, len(lo)
    leaves, zero = [graph.variable(j) for j in range(n)], graph.constant(0)
    rows = [gradient(graph, equation) for equation in system.equations]
    outputs = [*(row.get(leaf, zero) for row in rows for leaf in leaves), *system.equations]
    x = np.array([iv.mpf([a, b]) for a, b in zip(lo, hi, strict=True)], object)
    try:
        slopes = np.array(_enclose(graph, outputs, list(x), parameters)[: n * n], object).reshape(n, n)
        with np.errstate(all="ignore"):
            inverse = np.linalg.inv(np.vectorize(lambda slope: float(slope.mid))(slopes))
        if not np.isfinite(inverse).all():
            return None
        multiplier = np.vectorize(iv.mpf, otypes=[object])(inverse)
        contraction = np.eye(n, dtype=object) - multiplier @ slopes
        for _ in range(STEPS):
            c = np.array([side.a for side in x], object)
            residual = np.array(_enclose(graph, system.equations, list(c), parameters), object)
            image = c - multiplier @ residual + contraction @ (x - c)
            x = np.array(
                [iv.mpf([max(a.a, b.a), min(a.b, b.b)]) for a, b in zip(x, image, strict=True)], object
            )
        return list(x), _enclose(graph, [g.node for g in system.inequalities], list(x), parameters)
    except (ArithmeticError, np.linalg.LinAlgError):
        return None
