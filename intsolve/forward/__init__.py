"""Large forward-looking models: perfect-foresight paths, steady states and optimal policy.

Write a `Model` in Python, or read a Dynare file with `read_mod`.
"""

from typing import TYPE_CHECKING, Any

from intsolve.forward.e_newton import ENewton
from intsolve.forward.e_qnewton import EQNewton
from intsolve.forward.estimates import FairTaylor
from intsolve.forward.experiment import Experiment
from intsolve.forward.methods import METHODS
from intsolve.forward.model import Model
from intsolve.forward.newton import QNSD, Newton
from intsolve.forward.newton_gmres import NewtonGMRES
from intsolve.forward.path import Path
from intsolve.forward.run import SolveError

if TYPE_CHECKING:
    from intsolve.formats.mod import read_mod

__all__ = [
    "METHODS",
    "QNSD",
    "ENewton",
    "EQNewton",
    "Experiment",
    "FairTaylor",
    "Model",
    "Newton",
    "NewtonGMRES",
    "Path",
    "SolveError",
    "read_mod",
]


def __getattr__(name: str) -> Any:
    # The reader is built on this package, so it is fetched only when asked for.
    if name == "read_mod":
        from intsolve.formats.mod import read_mod

        return read_mod
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
