"""The first-order solution near a steady state, by the QZ decomposition."""

from dataclasses import dataclass, field

import numpy as np

from intsolve.forward.dynamics import Dynamics
from intsolve.forward.run import Setting, SolveError, TerminalRule
from intsolve.forward.stack import Stack
from intsolve.forward.symbols import Term

_STABLE = 1 + 1e-6  # A unit root counts as stable.
_ZERO = 1e-11


@dataclass(frozen=True)
class Determinacy:
    """The Blanchard-Kahn check of a steady state, in floating point.

    Attributes
    ----------
    verdict : {"determinate", "indeterminate", "explosive", "singular"}
        Whether the linearised model has one stable path from every nearby history, many, or none.
        "singular" means that its equations leave some variable free.
    stable : int
        The number of eigenvalues on or within the unit circle. Determinacy needs `states` of them.
    states : int
        The number of lagged values that a period inherits.
    eigenvalues : ndarray
        The finite ones, by modulus.
    """

    verdict: str
    stable: int
    states: int
    eigenvalues: np.ndarray = field(repr=False, compare=False)

    @property
    def determinate(self) -> bool:
        return self.verdict == "determinate"

    def __str__(self) -> str:
        return f"{self.verdict} (stable eigenvalues: {self.stable}, states: {self.states})"


def first_order(
    dynamics: Dynamics, steady: np.ndarray, constants: np.ndarray
) -> tuple[Determinacy, TerminalRule | None]:
    """Linearise at `steady`, which has a value for each series. The rule is None unless determinate."""
    from scipy.linalg import ordqz

    table = np.tile(steady, (dynamics.lags + 1 + dynamics.leads, 1))
    stack = Stack(dynamics.whole, Setting(table, dynamics.lags, 1, constants, dated=False))
    if not np.isfinite(residuals := stack.residuals(stack.read())).all():
        raise stack.failure("The model cannot be linearised at these values.", residuals)
    slopes, pattern = stack.slopes()[0], stack.pattern
    n, states = pattern.size, len(pattern.states)

    # w[t] holds the states, y[t] and the leads short of each longest one: later w[t+1] = now w[t].
    terms = (
        pattern.states + [Term(column, 0) for column in range(n)] + [t for t in pattern.expected if t.shift]
    )
    position = {term: k for k, term in enumerate(terms)}
    later, now = np.zeros((2, len(terms), len(terms)))
    units = np.maximum(np.abs(steady[:n]), 1.0)  # QZ does no scaling of its own.
    for row, (column, ahead), slope in zip(pattern.row, pattern.terms(), slopes, strict=True):
        if ahead > 0:
            later[row, position[Term(column, ahead - 1)]] = slope * units[column]
        else:
            now[row, position[Term(column, ahead)]] = -slope * units[column]
    chained = (term for term in terms if Term(term.column, term.shift + 1) in position)
    for row, term in enumerate(chained, n):
        later[row, position[term]] = now[row, position[Term(term.column, term.shift + 1)]] = 1
    size = np.maximum(np.abs(later), np.abs(now)).max(axis=1, keepdims=True, initial=1e-300)
    try:
        *_, alpha, beta, _, z = ordqz(now / size, later / size, sort=lambda a, b: abs(a) < _STABLE * abs(b))
    except (ValueError, np.linalg.LinAlgError) as error:
        raise SolveError(f"The QZ decomposition of the linearised model failed: {error}") from None

    finite = np.abs(beta) > _ZERO
    stable = int((np.abs(alpha) < _STABLE * np.abs(beta)).sum())
    verdict = "indeterminate" if stable > states else "explosive"
    rule = None
    if (~finite & (np.abs(alpha) <= _ZERO)).any():
        verdict = "singular"
    elif stable == states and np.linalg.svd(z[:states, :states], compute_uv=False).min(initial=1) > _ZERO:
        response = z[[position[term] for term in pattern.expected], :states] @ np.linalg.inv(
            z[:states, :states]
        )
        out, into = (units[[term.column for term in part]] for part in (pattern.expected, pattern.states))
        verdict = "determinate"
        rule = TerminalRule(pattern.states, pattern.expected, out[:, None] * response / into, steady)
    eigenvalues = alpha[finite] / beta[finite]
    return Determinacy(verdict, stable, states, eigenvalues[np.argsort(np.abs(eigenvalues))]), rule
