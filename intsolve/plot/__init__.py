"""Pictures of results. They need matplotlib: pip install 'intsolve[plot]'.

Each function draws on a new pyplot figure, or on the axes `ax`, and returns the axes. Curves are
sampled in floating point: only the result is proved, never its picture.
"""

from intsolve.plot.branches import equilibria
from intsolve.plot.mixtures import strategies
from intsolve.plot.series import paths
from intsolve.plot.zeros import roots

__all__ = ["equilibria", "paths", "roots", "strategies"]
