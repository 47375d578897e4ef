"""Find every solution of a nonlinear system, and prove it."""

from intsolve.formats.minibex import read_minibex
from intsolve.inclusions import Inclusions
from intsolve.interval.array import Interval
from intsolve.many import ManySolutions
from intsolve.problem import Interrupted, Problem
from intsolve.search.findings import Reason
from intsolve.solutions import IncompleteWarning, Solutions
from intsolve.verbs import scan, solve, solve_many

__all__ = [
    "Inclusions",
    "IncompleteWarning",
    "Interrupted",
    "Interval",
    "ManySolutions",
    "Problem",
    "Reason",
    "Solutions",
    "read_minibex",
    "scan",
    "solve",
    "solve_many",
]
