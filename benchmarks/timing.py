"""What the benchmarks share."""

import time

ENOUGH = 3.0  # Seconds. A longer run is not repeated.


def best_of(times, function, *arguments, **options):
    """The least seconds of a few calls, and the result."""
    seconds = []
    while len(seconds) < times and sum(seconds) < ENOUGH:
        began = time.perf_counter()
        result = function(*arguments, **options)
        seconds.append(time.perf_counter() - began)
    return min(seconds), result
