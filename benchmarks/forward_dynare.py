"""Time the solve of .mod experiments beside Dynare on Octave, in its default and bytecode modes.

Usage: python benchmarks/forward_dynare.py FOLDER [NAME_PREFIX ...] [--limit SECONDS]

FOLDER holds .mod files, directly or each in a folder with its data. Neither side's time includes
reading the file or its steady state. Each is the best of three, or of fewer if they take
seconds. Dynare is stopped at the limit, which makes that ratio a lower bound (>).
"""

import argparse
import csv
import math
import re
import shutil
import statistics
import subprocess
import tempfile
import threading
import warnings
from pathlib import Path

import numpy as np
from scipy.io import savemat
from timing import best_of

from intsolve import forward

# A stand-in for the solver stops the file at its first call. The real one is then timed from that state.
STAND_IN = "function perfect_foresight_solver(varargin)\n  error('intsolve:ready', 'ready');\nend\n"
DRIVER = """
addpath('{dynare}');
try, dynare experiment nolog nograph; catch stop, if ~strcmp(stop.message, 'ready'), rethrow(stop); end, end
delete('perfect_foresight_solver.m'); clear -f perfect_foresight_solver; rehash;
global M_ oo_ options_
ready = oo_; settings = options_;
for attempt = 1:3
  oo_ = ready; options_ = settings; printf('\\n@start\\n'); fflush(stdout);
  clock_ = tic; perfect_foresight_solver; seconds_ = toc(clock_);
  printf('\\n@end %.9f %d\\n', seconds_, oo_.deterministic_simulation.status); fflush(stdout);
  if seconds_ > 1, break; end
end
dlmwrite('path.csv', real(oo_.endo_simul(1:M_.orig_endo_nbr, M_.maximum_lag + (1:options_.periods)))');
"""
MODEL = re.compile(rb"^[ \t]*model\s*(?:\(([^)]*)\))?\s*;", re.MULTILINE)
DATA = re.compile(rb"'([^'\n]+\.csv)'")


def as_mat(file):
    """Dynare on Octave reads CSV only with an extra package, so it gets the same numbers as a MAT file."""
    if file.is_file():
        with file.open(newline="") as table:
            columns = [column for column in zip(*csv.reader(table), strict=True) if column[0]]
        savemat(file.with_suffix(".mat"), {name: np.array(cells, float)[:, None] for name, *cells in columns})
    return f"'{file.stem}.mat'".encode()


def with_bytecode(found):
    options = {option.strip() for option in (found[1] or b"").split(b",")} - {b"", b"use_dll"}
    return b"model(" + b",".join(sorted(options | {b"bytecode"})) + b");"


def dynare(file, dynare_path, limit, *, bytecode):
    """Dynare's seconds and its path. The path is None if it was stopped, and both are if it failed."""
    with tempfile.TemporaryDirectory() as scratch:
        for other in filter(Path.is_file, file.parent.iterdir()):
            shutil.copyfile(other, Path(scratch, other.name))
        text = DATA.sub(lambda found: as_mat(Path(scratch, found[1].decode())), file.read_bytes())
        Path(scratch, "experiment.mod").write_bytes(MODEL.sub(with_bytecode, text) if bytecode else text)
        Path(scratch, "perfect_foresight_solver.m").write_text(STAND_IN)
        Path(scratch, "timing.m").write_text(DRIVER.format(dynare=dynare_path))
        command, seconds, stopped = ["octave-cli", "--norc", "timing.m"], [], threading.Event()
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, cwd=scratch, **streams) as octave:
            timer = threading.Timer(0, stopped.set)
            for line in octave.stdout:
                if line.startswith(b"@start") and not seconds:
                    timer = threading.Timer(limit, lambda: (stopped.set(), octave.kill()))
                    timer.start()
                elif line.startswith(b"@end"):
                    timer.cancel()
                    seconds.append(float(line.split()[1]) if int(line.split()[2]) else math.nan)
            timer.cancel()
        if stopped.is_set():
            return limit, None
        if not Path(scratch, "path.csv").exists() or math.isnan(seconds[0]):
            return None, None
        return min(seconds), np.loadtxt(Path(scratch, "path.csv"), delimiter=",", ndmin=2)


def ours(file):
    reading, experiment = best_of(1, forward.read_mod, file, quiet=True)
    solving, path = best_of(3, experiment.simulate)
    return reading, solving, path.values


def compare(file, dynare_path, limit):
    """Print one row. Returns Dynare's time over ours, or None if Dynare failed."""
    reading, solving, values = ours(file)
    cells, best, is_bound = [], math.inf, False
    for bytecode in True, False:
        # Only the faster mode counts, so the second need not outlast the first by much.
        seconds, known = dynare(file, dynare_path, min(limit, max(1.5 * best, 1.0)), bytecode=bytecode)
        gap = 0 if known is None else (np.abs(values - known) / (1 + np.abs(known).max(axis=0))).max()
        if seconds is None or (bytecode and not gap < 1e-3):  # Bytecode ignores mcp tags.
            cells.append("fails" if seconds is None else "other path")
            continue
        cells.append(f"{'>' * (known is None)}{seconds:.3g}")
        if seconds < best:
            best, is_bound = seconds, known is None
    ratio = f"{'>' * is_bound}{best / solving:.1f}" if best < math.inf else ""
    print(f"| {file.stem} | {reading:.2f} | {solving:.3g} | {cells[1]} | {cells[0]} | {ratio} |", flush=True)
    return best / solving if ratio else None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--limit", type=float, default=120, help="seconds for one solve by Dynare")
    parser.add_argument("--dynare", default="/usr/lib/dynare/matlab", help="Dynare's matlab folder")
    options = parser.parse_intermixed_args()
    files = sorted(f for f in options.folder.rglob("*.mod") if f.stem.startswith(tuple(options.names) or ""))
    if not files or not shutil.which("octave-cli") or not Path(options.dynare).is_dir():
        parser.error("This needs .mod files in the folder, octave-cli, and Dynare (see --dynare).")
    warnings.simplefilter("ignore", RuntimeWarning)
    forward.Model("x = 0.5*x(+1); y = x(-1)", "x y").simulate(2)  # Loads the kernels.
    print("| Experiment | Read (s) | Solve (s) | Dynare (s) | Bytecode (s) | Ratio |\n" + "| --- " * 6 + "|")
    ratios = list(filter(None, (compare(file, options.dynare, options.limit) for file in files)))
    if ratios:
        mean = statistics.geometric_mean(ratios)
        print(f"Geometric mean of {len(ratios)}: {mean:.1f}. Least: {min(ratios):.1f}.")


if __name__ == "__main__":
    main()
