"""Call a Python function once, on symbols, and collect what it returns."""

import inspect
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from intsolve.expr.symbol import PLAIN_ARRAY_ADVICE, Symbol, Trace, TraceError
from intsolve.expr.traced import Traced

# These convert their input to floats before anything of ours is asked.
_SCIPY_ADVICE = {
    "softmax": "Write np.exp(v) / np.exp(v).sum().",
    "log_softmax": "Write v - np.logaddexp.reduce(v).",
    "logsumexp": "Write np.logaddexp.reduce(v), or np.log(np.exp(v).sum()).",
    "cdf": "Write its formula: scipy.special.ndtr(z) for the normal, expit(z) for the logistic.",
    "sf": "Write its formula: scipy.special.ndtr(-z) for the normal, expit(-z) for the logistic.",
    "pdf": "Write its formula: np.exp(-z**2 / 2) / np.sqrt(2 * np.pi) for the normal.",
}
_OBJECT_LOOP_FAILURES = ("ufunc", "dtype('O')", "object has no attribute 'arctan2'", "no attribute 'hypot'")


def vector(trace: Trace, nodes: Sequence[int], names: Sequence[str]) -> Traced:
    entries = np.empty(len(nodes), object)
    entries[:] = [Symbol(trace, node) for node in nodes]
    return Traced(trace, entries, names)


def call(trace: Trace, function: Callable[..., Any], vectors: Sequence[Traced], args: Any) -> list[Any]:
    """The symbols and numbers that `function(*vectors, *args)` returns, as one flat list.

    As in SciPy, `args` that is not a tuple is one argument. A dict whose keys all name
    parameters of the function is passed by keyword.
    """
    positional, keywords = (args, {}) if isinstance(args, tuple) else ((args,), {})
    if isinstance(args, Mapping) and _takes_keywords(function, args, len(vectors)):
        positional, keywords = (), dict(args)
    try:
        results = _flatten(function(*vectors, *positional, **keywords))
    except Exception as error:
        explained = _explain(trace, error)
        if explained is not error:
            raise explained.with_traceback(error.__traceback__) from None
        if error is not trace.failure:
            form = "f(x, *args)" if len(vectors) == 1 else "f(x, p, *args)"
            error.add_note(
                f"The function was called as {form}, with x a symbolic vector of {len(vectors[0])} unknowns."
            )
        raise
    if trace.failure:
        trace.failure.add_note(
            "The function caught this error, so what it went on to compute cannot be trusted."
        )
        raise trace.failure
    return results


def _takes_keywords(function: Callable[..., Any], args: Mapping[Any, Any], leading: int) -> bool:
    try:
        inspect.signature(function).bind(*[None] * leading, **args)
    except (TypeError, ValueError):
        return False
    return True


def _explain(trace: Trace, error: Exception) -> Exception:
    """The error to show for `error`: NumPy and SciPy often replace ours with an obscure one."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        module, name = frame.f_globals.get("__name__", ""), frame.f_code.co_name
        if module.startswith(("scipy.special", "scipy.stats")) and name in _SCIPY_ADVICE:
            return TraceError(f"SciPy's {name} cannot be traced. {_SCIPY_ADVICE[name]}")
    if trace.failure:
        return trace.failure
    if isinstance(error, TypeError | AttributeError) and any(
        sign in str(error) for sign in _OBJECT_LOOP_FAILURES
    ):
        return TraceError(
            f"NumPy could not apply a function to symbolic values ({error}). {PLAIN_ARRAY_ADVICE}"
        )
    return error


def _flatten(result: Any) -> list[Any]:
    if result is None:
        raise TraceError("The function returned None. It must return its residuals, as a list or an array.")
    flat, pending = [], [result]
    while pending:
        item = pending.pop()
        if isinstance(item, Symbol | float):
            flat.append(item)
        elif isinstance(item, str | bytes | Set):
            raise TraceError(
                f"The function returned a {type(item).__name__}. It must return a list or an array."
            )
        elif isinstance(item, Mapping):
            pending += reversed(list(item.values()))
        elif hasattr(item, "__array__") and not isinstance(item, np.generic):
            pending += np.asarray(item).ravel().tolist()[::-1]
        elif isinstance(item, Iterable):
            pending += reversed(list(item))
        else:
            flat.append(item)
    return flat
