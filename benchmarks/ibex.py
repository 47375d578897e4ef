"""Time `solve` beside IBEX, with default options, and check that their roots agree.

usage: python benchmarks/ibex.py [--ibexsolve PROGRAM ...] [--seconds S] [FILE_OR_FOLDER ...]

With no file it runs the standard families. The fastest of the programs counts on each problem. They may
also be named in IBEXSOLVE, separated by ':'. Our time is wall time from a parsed problem, and IBEX's is the
CPU time that it reports.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from families import problems
from timing import best_of

import intsolve

RATED_FROM = 0.05  # IBEX's seconds, below which a ratio is mostly noise.


def run_ibex(programs, path, seconds):
    """The least time of the programs that finish, and the midpoints of that run's proved boxes."""
    best, roots = None, None
    for program in programs:
        with tempfile.TemporaryDirectory() as scratch:  # IBEX would resume from an old output file.
            command = [program, "-s", "-e", "1e-7", "-t", str(best or seconds), "-o", f"{scratch}/out", path]
            try:  # On a large system, IBEX can overrun its own limit by minutes.
                text = subprocess.run(command, capture_output=True, text=True, timeout=2 * seconds + 3).stdout
            except subprocess.TimeoutExpired:
                continue
        used = re.search(r"cpu time used:\s*([\d.e+-]+)s", text)
        if used and re.search(r"pending boxes:\s*--", text) and float(used[1]) < (best or np.inf):
            best = float(used[1])
            lines = re.findall(r"solution n\S+ = (.*)", text)
            ends = [re.findall(r"[\[<]([^,]+),([^\]>]+)", line) for line in lines]
            roots = [np.array(box, dtype=float).mean(axis=1) for box in ends]
    return best, roots


def disagreement(found, roots):
    """IBEX may list a root twice, and leaves those on a bound out of its list."""
    matched = np.zeros(len(found), bool)
    for root in roots:
        slack = 1e-7 * (1 + abs(root))
        rows = ((found.boxes.lo - slack <= root) & (root <= found.boxes.hi + slack)).all(axis=1)
        matched |= rows
        if found.complete and not rows.any():
            return f"DISAGREE: only IBEX has {root}"
    extra = found.unique & ~found.on_boundary & ~matched
    return f"DISAGREE: IBEX proves no root at {found.x[extra][0]}" if extra.any() else ""


def files(paths, scratch):
    for name, text in ({} if paths else problems()).items():
        (scratch / f"{name}.bch").write_text(text)
    for path in paths or [scratch]:
        yield from sorted(path.glob("*.bch")) if path.is_dir() else [path]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--ibexsolve", action="append")
    parser.add_argument("--seconds", type=float, default=60, help="the limit on each run")
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()
    programs = options.ibexsolve or [p for p in os.environ.get("IBEXSOLVE", "").split(":") if p]
    warnings.simplefilter("ignore")
    intsolve.solve("x = 1", (0, 2))

    ratios, failed = [], False
    print(f"{'problem':28}{'n':>5}{'roots':>7}{'boxes':>11}{'seconds':>10}{'IBEX':>9}{'ratio':>8}")
    with tempfile.TemporaryDirectory() as scratch:
        for path in files(options.paths, Path(scratch)):
            solve = intsolve.read_minibex(path).solve
            ours, found = best_of(3, solve, timeout=options.seconds, threads=options.threads)
            theirs, roots = run_ibex(programs, path, options.seconds)
            line = f"{path.stem:28}{len(found.names):5}{len(found):7}{found.boxes_processed:11,}{ours:10.4f}"
            line += f"{'-':>9}{'-':>8}" if theirs is None else f"{theirs:9.3f}{theirs / ours:8.1f}"
            fault = "" if theirs is None else disagreement(found, roots)
            print(line, "" if found.complete else "INCOMPLETE", fault, flush=True)
            ratios += [theirs / ours] if theirs is not None and theirs >= RATED_FROM else []
            failed |= bool(fault)
    if ratios:
        print(f"{geometric_mean(ratios):.1f} times IBEX on {len(ratios)} problems; least {min(ratios):.1f}")
    return failed


if __name__ == "__main__":
    sys.exit(main())
