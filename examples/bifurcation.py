"""Every equilibrium against a parameter, with its stability and its comparative statics.

A lake's phosphorus x follows dx/dt = load - outflow * x + x^2 / (1 + x^2). At a moderate load the
lake can stay clear or turbid. Give a file name to draw the diagram, which needs matplotlib.
"""

import sys

import numpy as np

import intsolve


def lake(x, p):
    return p["load"] - p["outflow"] * x + x**2 / (1 + x**2)


def main(points=2000, picture=None):
    load = np.linspace(0.001, 0.15, points)
    found = intsolve.solve_many(lake, {"x": (0, 10)}, {"load": load, "outflow": 0.55})
    stable = (found.eigenvalues().real < 0).all(axis=1)
    response = found.sensitivity()[:, 0, 0]
    several = load[found.counts > 1]
    print(found)
    print(f"Three equilibria for loads from {several.min():.4f} to {several.max():.4f}\n")
    print(f"{'load':>8}{'x':>9}{'dx/dload':>10}")
    for k in np.flatnonzero(found.index % max(points // 6, 1) == 0):
        kind = "stable" if stable[k] else "unstable"
        print(f"{load[found.index[k]]:8.4f}{found['x'][k]:9.4f}{response[k]:10.3f}  {kind}")
    if picture:
        from matplotlib.figure import Figure

        axes = Figure().add_subplot(xlabel="load", ylabel="phosphorus")
        for label, chosen in ("stable", stable), ("unstable", ~stable):
            axes.plot(load[found.index[chosen]], found["x"][chosen], ".", markersize=2, label=label)
        axes.legend()
        axes.figure.savefig(picture)
    return found, stable


if __name__ == "__main__":
    main(picture=sys.argv[1] if sys.argv[1:] else None)
