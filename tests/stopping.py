"""Problems and comparisons that the tests of stopped, saved and shared searches have in common."""

import os
import signal
import subprocess
import sys
import textwrap
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

import intsolve
from intsolve import Interval

ENDS = "lo", "hi"
PATIENCE = 300  # Seconds after which something is taken to hang. A new process may have to compile.


def wells(x):
    """Weakly coupled double wells, with 3**n stationary points."""
    return x**3 - x - 0.02 * (np.roll(x, 1) - 2 * x + np.roll(x, -1)) - 0.01


def ring(n):
    return intsolve.Problem(wells, [(-3, 3)] * n)


def tilted(x, p):
    return wells(x) - p[0]


def species(n):
    """Each equation is a product, so the search branches on its factors."""
    competition = np.eye(n) + np.random.default_rng(n).uniform(0, 0.6, (n, n))
    return intsolve.Problem(lambda x: x * (1 - competition @ x), [(-0.5, 10)] * n)


def quietly(search, *args, **options):
    with warnings.catch_warnings(action="ignore", category=intsolve.IncompleteWarning):
        return search(*args, **options)


def assert_same_roots(found, full):
    """Proved boxes of one root overlap, whichever way the search came to them."""
    assert np.array_equal(found.certified, full.certified) and found.reasons == full.reasons
    assert not (found.boxes & full.boxes).is_empty.any()
    assert np.array_equal(getattr(found, "index", 0), getattr(full, "index", 0))


def assert_nothing_lost(found, full):
    both = Interval(*(np.concatenate([getattr(found.boxes, e), getattr(found.unresolved, e)]) for e in ENDS))
    for box in full.boxes:
        assert ((both.lo <= box.hi) & (box.lo <= both.hi)).all(axis=1).any(), box


def start_python(code, *arguments, path=(), **options):
    """Run `code` in a new process, in a group of its own, with this module's names."""
    folders = [*path, Path(__file__).parent, Path(intsolve.__file__).parents[1]]
    return subprocess.Popen(
        [sys.executable, "-c", f"from stopping import *\n{textwrap.dedent(code)}", *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))},
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options,
        start_new_session=True,
    )


def finish(process):
    """What the process printed. It must end, and end well."""
    try:
        output, errors = process.communicate(timeout=PATIENCE)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 0, errors
    return output, errors
