"""How long Ctrl-C takes to return the partial result, in searches that strain it in different ways.

usage: python benchmarks/interrupt.py
"""

import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import families
import numpy as np

import intsolve
from intsolve import games

DELAY = 2.0  # Seconds before Ctrl-C.


def interrupt(label, search, *arguments, **options):
    due = time.perf_counter() + DELAY
    timer = threading.Timer(DELAY, signal.raise_signal, [signal.SIGINT])
    timer.start()
    try:
        search(*arguments, progress=False, **options)
    except intsolve.Interrupted as stop:
        print(f"{label:<28}{time.perf_counter() - due:5.2f} s  {stop.partial.summary():.70}", flush=True)
    else:
        timer.cancel()
        print(f"{label:<28}finished first")


def main():
    random, oscillators = np.random.default_rng(0), families.read(families.kuramoto(7))
    intsolve.solve("x = 1", (0, 2))
    interrupt("few roots", oscillators.solve)
    with ProcessPoolExecutor(2) as pool:
        interrupt("few roots, process pool", oscillators.solve, executor=pool)
    interrupt("many roots, 13 unknowns", families.read(families.phi4_ring(13)).solve)
    interrupt("many roots, 1 unknown", intsolve.solve, np.sin, [(0, 1e9)])
    interrupt("a surface", intsolve.solve, lambda x: x @ x - 1, [(-2, 2)] * 3, xtol=1e-4)
    interrupt("a surface being merged", intsolve.solve, lambda x: x @ x - 1, [(-2, 2)] * 3, xtol=1e-2)
    matrix = random.normal(size=(150, 150))
    interrupt(
        "150 dense equations", intsolve.Problem(lambda x: matrix @ np.sin(x) - x, [(-9, 9)] * 150).solve
    )
    table = random.uniform(-0.3, 0.3, 2_000_000)
    interrupt("2,000,000 rows", intsolve.solve_many, lambda x, p: x**3 - x - p[0], [(-3, 3)] * 2, table)
    interrupt("22 x 22 game", games.nash, random.normal(size=(2, 22, 22)))
    interrupt("five-player game", games.nash, random.normal(size=(5, 3, 3, 3, 3, 3)))


if __name__ == "__main__":
    main()
