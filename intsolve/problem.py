"""A system that is traced once and can be solved many times."""

import warnings
from typing import Any, Self

from intsolve.expr.bounds import Bounds
from intsolve.expr.build import build_system, outside_level
from intsolve.expr.graph import System
from intsolve.expr.tape import build_tape
from intsolve.options import positive, read_limits
from intsolve.progress import Progress
from intsolve.search.driver import load_kernels, search, whole
from intsolve.search.job import Job
from intsolve.solutions import IncompleteWarning, Solutions


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a search. `partial` is what it had found, with the rest unresolved."""

    def __init__(self, partial: Any) -> None:
        super().__init__("the search was interrupted; what it had found is in this exception's `partial`")
        self.partial = partial


class Problem:
    """Equations, bounds and inequalities, traced once. The arguments are those of `solve`."""

    def __init__(self, f: Any, bounds: Any, *, args: Any = (), constraints: Any = None) -> None:
        self._prepare(*build_system(f, bounds, args=args, constraints=constraints))

    @classmethod
    def from_system(cls, system: System, bounds: Bounds) -> Self:
        """For readers of files, which build the expression graph themselves."""
        problem = cls.__new__(cls)
        problem._prepare(system, bounds)
        return problem

    def _prepare(self, system: System, bounds: Bounds) -> None:
        self._system, self._bounds, self._tape = system, bounds, build_tape(system)

    @property
    def names(self) -> tuple[str, ...]:
        return self._system.names

    def __repr__(self) -> str:
        counts = len(self._system.equations), len(self.names), len(self._system.inequalities)
        return "<Problem: equations {}, unknowns {}, inequalities {}>".format(*counts)

    def solve(
        self,
        *,
        xtol: float | None = None,
        timeout: float | None = None,
        max_boxes: int | None = None,
        max_roots: int | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Solutions:
        """Find every solution. See `intsolve.solve`."""
        job = Job(self._system, self._tape, self._bounds, xtol=positive("xtol", xtol, 0.0, zero=True))
        load_kernels()  # Before the clock starts, and while Ctrl-C still acts at once.
        limits = read_limits(timeout, max_boxes, max_roots, threads)
        with Progress(progress, "solve") as bar, limits.catching_interrupts():
            limits.report = lambda share, roots: bar.update(share, f"{roots} roots")
            found = Solutions(search(job, whole(job), limits), self.names, self._system)
        if limits.interrupted:
            raise Interrupted(found)
        if not found.complete:
            warnings.warn(found.summary(), IncompleteWarning, stacklevel=outside_level())
        return found


def solve(
    f: Any,
    bounds: Any,
    *,
    args: Any = (),
    constraints: Any = None,
    xtol: float | None = None,
    timeout: float | None = None,
    max_boxes: int | None = None,
    max_roots: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Solutions:
    """Enclose every zero of `f` within `bounds`, and prove each one unique where that is possible.

    Parameters
    ----------
    f : callable, str, SymPy expression, or a list of these
        `f(x, *args)` returns the residuals, in plain NumPy. It is called once, on symbols.
    bounds : pairs (lower, upper), a dict of pairs by name, or scipy.optimize.Bounds
        Ends may be infinite.
    args : tuple or dict
        Further arguments of `f`, or the named constants of text.
    constraints : callable, str, SymPy relation, or a list of these
        Inequalities, such as "x + y <= 1" or `lambda x: x[0] >= x[1]`.
    xtol : float, optional
        Split no side narrower than this. It is needed only to set the fineness of the cover when
        there are fewer equations than unknowns.
    timeout, max_boxes, max_roots : optional
        Stop after this many seconds, boxes or proved roots. What is left comes back unresolved.
    threads : int, optional
        By default, one for each core.
    progress : bool, optional
        By default a bar appears on a terminal or in a notebook once the search has taken two seconds.

    Returns
    -------
    Solutions
        Every zero lies in its `boxes` or in its `unresolved`. A row marked `unique` holds exactly one.

    Warns
    -----
    IncompleteWarning
        If anything is unresolved.
    """
    return Problem(f, bounds, args=args, constraints=constraints).solve(
        xtol=xtol,
        timeout=timeout,
        max_boxes=max_boxes,
        max_roots=max_roots,
        threads=threads,
        progress=progress,
    )
