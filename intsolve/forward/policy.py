"""Optimal policy: the path of an instrument that minimises a discounted quadratic loss."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from intsolve.forward.path import Path
from intsolve.forward.run import Setting, SolveError, check_count, check_range, squared
from intsolve.forward.symbols import Symbols, unknown_name
from intsolve.forward.values import by_name, finite, numbers_by_name

_IMPULSE = 1e-4
_ITERATIONS, _HALVINGS = 100, 12
_FLAT = 1e-9  # The share of the loss that a further step must promise.
_NEARLY_FLAT = 1e-4  # At a kink no step may deliver what the slopes promise. This much is let pass.


class Policy(NamedTuple):
    """The best `instrument` values found, the `path` and `loss` they give, and the loss without them.

    The counters of `path` hold the work of all the simulations on the way.
    """

    instrument: np.ndarray
    path: Path
    loss: float
    initial_loss: float
    iterations: int


class Loss:
    def __init__(
        self,
        symbols: Symbols,
        periods: int,
        instrument: str,
        weights: Mapping[str, float],
        targets: Mapping[str, Any] | None,
        discount: float,
        horizon: int | None,
    ) -> None:
        if instrument not in symbols.exogenous:
            raise ValueError(
                f"The instrument {unknown_name(instrument, 'an exogenous variable', symbols.exogenous)}"
            )
        check_range("discount", discount, 0, 1)
        self.instrument, self.horizon = symbols.columns[instrument], periods if horizon is None else horizon
        check_count("horizon", self.horizon)
        if self.horizon > periods:
            raise ValueError(f"The horizon {horizon} is beyond the last period, {periods}.")
        weighted = numbers_by_name(weights, "weights", symbols.series, "a variable")
        if min(weighted.values(), default=0) < 0 or not any(weighted.values()):
            raise ValueError(f"weights must not be negative, and one must be positive: got {weights!r:.80}.")
        self._columns = list(weighted)
        self._roots = np.sqrt(discount ** np.arange(periods)[:, None] * list(weighted.values()))
        self._targets = np.zeros_like(self._roots)
        for k, name, given in by_name(targets, "targets", list(weights), "a weighted variable"):
            target = finite(given, f"The target of {name!r}", most_dimensions=1)
            if target.shape not in ((), (periods,)):
                raise ValueError(f"The target of {name!r} has {len(target)} values. Give 1 or {periods}.")
            self._targets[:, k] = target

    def gaps(self, setting: Setting) -> np.ndarray:
        """The loss is the sum of their squares."""
        return np.ravel(self._roots * (setting.inside[:, self._columns] - self._targets))


def minimise(
    loss: Loss, setting: Setting, solve: Callable[[], Path], show: Callable[[float, str], None]
) -> Policy:
    """Gauss-Newton from the solved `setting`. `solve` solves it again, from the path that is in it."""
    instrument = setting.inside[: loss.horizon, loss.instrument]

    def gaps_after(base: np.ndarray, change: np.ndarray) -> np.ndarray:
        setting.table[:] = base
        instrument[:] += change
        solve()
        return loss.gaps(setting)

    gaps = loss.gaps(setting)
    initial = squared(gaps)
    for iteration in range(_ITERATIONS):
        base, value = setting.table.copy(), squared(gaps)
        slopes = np.empty((len(gaps), loss.horizon))
        for period, impulse in enumerate(np.diag(_IMPULSE * np.maximum(np.abs(instrument), 1.0))):
            show(1 - 0.5 ** (iteration + period / loss.horizon), f"loss {value:.6g}")
            slopes[:, period] = (gaps_after(base, impulse) - gaps) / impulse[period]
        # Directions that move the loss less than the noise of the differences are left alone.
        step = -np.linalg.lstsq(slopes, gaps, rcond=1e-5)[0]
        promised = value - squared(gaps + slopes @ step)
        better = None
        for halving in range(_HALVINGS if promised > _FLAT * value + 1e-18 * initial else 0):
            try:
                trial = gaps_after(base, step / 2**halving)
            except SolveError:
                continue
            if squared(trial) < value - 1e-4 * promised / 2**halving:
                better = trial
                break
        if better is None:
            setting.table[:] = base
            if promised > _NEARLY_FLAT * value + 1e-18 * initial:
                break
            return Policy(instrument.copy(), solve(), value, initial, iteration)
        gaps = better
    error = SolveError(
        f"The loss fell from {initial:.6g} to {squared(gaps):.6g}, but no minimum was reached. "
        "If it has kinks, smooth them, or choose the instrument over a shorter horizon."
    )
    error.path = solve()
    error.path.converged = False
    raise error
