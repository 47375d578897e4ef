"""What each technique of the search is worth: the time with it switched off, over the time with it on.

usage: python benchmarks/ablation.py [--seconds S] [FILE ...]

It runs the standard families and any Minibex files. A run is cut off after S seconds, and counts as that.
"""

import argparse
import warnings
from pathlib import Path
from statistics import geometric_mean
from unittest.mock import patch

import families
from timing import best_of

import intsolve
from intsolve.search.tuning import DEFAULTS

SWITCHED_OFF = {
    "Propagation to a fixed point": {"ratio": 0.0},
    "Shaving": {"shave_reward": 0.0, "shave_share": 0.0, "shave_start": 0.0},
    "Taylor form and Gauss-Seidel": {"linear_reward": 0.0, "linear_share": 0.0},
    "Choosing which unknowns to eliminate": {"pivot_worth": 1e-9},
    "Simplex method": {"simplex_reward": 0.0, "simplex_share": 0.0},
    "Cancelling shared errors": {"shared": 0},
    "Branching on factors": {"branch": 0},
    "Solving triangular blocks in order": {"focus": 1.0},
    "Splitting by curvature": {"smear": 1e6, "curved": 1e-300},
    "Splitting wide boxes by magnitude": {"wide": 1e300},
    "A second pass in place of a split": {"again": 1e-300},
}


def compare(problem, settings, seconds):
    """The ratio, and whether the run with these settings finished. They take turns, as speed drifts."""
    on, off = [], []
    while len(on) < 5 and sum(on + off) < 0.3:
        on.append(best_of(1, problem.solve, timeout=seconds, threads=1)[0])
        with patch.dict(DEFAULTS, settings):
            taken, found = best_of(1, problem.solve, timeout=seconds, threads=1)
        off.append(taken)
    return min(off) / min(on), found.complete


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--seconds", type=float, default=3)
    options = parser.parse_args()
    problems = {path.stem: intsolve.read_minibex(path) for path in options.paths}
    problems |= {name: families.read(text) for name, text in families.problems().items()}
    warnings.simplefilter("ignore")
    intsolve.solve("x = 1", (0, 2))

    print(f"{'switched off':38}{'mean':>6}{'cut off':>9}  greatest and least")
    for technique, settings in SWITCHED_OFF.items():
        runs = {name: compare(problem, settings, options.seconds) for name, problem in problems.items()}
        ratios = {name: ratio for name, (ratio, _) in runs.items()}
        ends = ", ".join(
            f"{ratios[name]:.2f} {name}" for name in (f(ratios, key=ratios.get) for f in (max, min))
        )
        unfinished = sum(not complete for _, complete in runs.values())
        print(f"{technique:38}{geometric_mean(ratios.values()):6.2f}{unfinished:9}  {ends}", flush=True)


if __name__ == "__main__":
    main()
