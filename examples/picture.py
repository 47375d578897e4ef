"""The picture in the README: where two conics cross. It needs matplotlib.

python examples/picture.py docs/roots.png
"""

import sys

import intsolve

EQUATIONS = ["1 - 2*x*y - 3*x^2 = 0", "1 - x^2 - 3*y^2 = 0"]


def main(file="roots.png"):
    found = intsolve.solve(EQUATIONS, {"x": (-100, 100), "y": (-100, 100)})
    axes = intsolve.plot.roots(found, view=[(-1.25, 1.25), (-1.25, 1.25)], labels=EQUATIONS)
    axes.figure.savefig(file, dpi=120)
    return axes


if __name__ == "__main__":
    main(*sys.argv[1:2])
