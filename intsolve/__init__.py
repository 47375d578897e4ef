"""Find every solution of a nonlinear system, and prove it."""

from intsolve.formats.minibex import read_minibex
from intsolve.interval.array import Interval
from intsolve.problem import Interrupted, Problem, solve
from intsolve.search.findings import Reason
from intsolve.solutions import IncompleteWarning, Solutions

__all__ = [
    "IncompleteWarning",
    "Interrupted",
    "Interval",
    "Problem",
    "Reason",
    "Solutions",
    "read_minibex",
    "solve",
]
