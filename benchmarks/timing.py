"""What the benchmarks share."""

import re
import resource
import sys
import time
from pathlib import Path

ENOUGH = 3.0  # Seconds. A longer run is not repeated.


def best_of(times, function, *arguments, **options):
    """The least seconds of a few calls, and the result."""
    seconds = []
    while len(seconds) < times and sum(seconds) < ENOUGH:
        began = time.perf_counter()
        result = function(*arguments, **options)
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def peak():
    """The most memory that this process has held, in MB."""
    if sys.platform == "linux":  # There, getrusage also counts what the parent process held.
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
