"""What each technique of the search is worth: the time with it switched off, over the time with it on.

usage: python benchmarks/ablation.py [--seconds S] [FILE ...]

With no Minibex file it runs the standard families. A run is cut off after S seconds, and counts as that.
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--seconds", type=float, default=3)
    options = parser.parse_args()
    problems = {path.stem: intsolve.read_minibex(path) for path in options.paths}
    problems = problems or {name: families.read(text) for name, text in families.problems().items()}
    warnings.simplefilter("ignore")
    intsolve.solve("x = 1", (0, 2))

    def run():
        return {name: best_of(2, p.solve, timeout=options.seconds, threads=1) for name, p in problems.items()}

    base = run()
    print(f"{'switched off':38}{'mean':>6}{'cut off':>9}  greatest and least")
    for technique, settings in SWITCHED_OFF.items():
        with patch.dict(DEFAULTS, settings):
            runs = run()
        ratios = {name: runs[name][0] / base[name][0] for name in problems}
        ends = ", ".join(
            f"{ratios[name]:.2f} {name}" for name in (f(ratios, key=ratios.get) for f in (max, min))
        )
        unfinished = sum(not found.complete for _, found in runs.values())
        print(f"{technique:38}{geometric_mean(ratios.values()):6.2f}{unfinished:9}  {ends}", flush=True)


if __name__ == "__main__":
    main()
