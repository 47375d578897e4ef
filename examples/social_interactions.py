"""Estimate a model with several equilibria by maximum likelihood.

Each member of a group chooses +1 or -1, and likes to conform. The expected choice m in a group
with characteristic z solves m = tanh(intercept + slope * z + conformity * m), which has up to three
solutions. The group plays one of them, with a probability proportional to exp(selection * m).
The likelihood sums over all of them, so each evaluation solves the model for every group.
"""

import numpy as np
from scipy.optimize import minimize

import intsolve

TRUTH = {"intercept": 0.1, "slope": 0.4, "conformity": 1.5, "selection": 0.8}
MEMBERS = 25

MODEL = intsolve.Problem(
    "m = tanh(taste + conformity * m)", {"m": (-2, 2)}, parameters=["taste", "conformity"]
)


def equilibria(theta, z):
    """Every equilibrium of every group, and the probability that each is played."""
    intercept, slope, conformity, selection = theta
    found = MODEL.solve_many({"taste": intercept + slope * z, "conformity": conformity})
    weight = np.exp(selection * found["m"])
    return found, weight / np.bincount(found.index, weight)[found.index]


def simulate(groups, rng):
    """Each group's characteristic, and how many of its members chose +1."""
    z = rng.normal(size=groups)
    found, chance = equilibria(list(TRUTH.values()), z)
    # A group's chances add up to 1, so the running total passes g + u inside group g.
    played = np.searchsorted(chance.cumsum(), np.arange(groups) + rng.random(groups))
    return z, rng.binomial(MEMBERS, (1 + found["m"][played]) / 2)


def log_likelihood(theta, z, chose):
    found, chance = equilibria(theta, z)
    share, k = (1 + found["m"]) / 2, chose[found.index]
    density = np.bincount(found.index, chance * share**k * (1 - share) ** (MEMBERS - k))
    return np.log(np.maximum(density, 1e-300)).sum()


def main(groups=3000):
    z, chose = simulate(groups, np.random.default_rng(0))
    # The likelihood jumps where a pair of equilibria appears, so use a method without derivatives.
    start = np.array([0.0, 0.2, 2.0, 0.0])
    options = {"initial_simplex": np.vstack([start, start + 0.3 * np.eye(4)]), "xatol": 2e-3, "fatol": 0.05}
    fit = minimize(
        lambda theta: -log_likelihood(theta, z, chose), start, method="Nelder-Mead", options=options
    )
    print(equilibria(fit.x, z)[0])
    print(f"\n{fit.nfev} evaluations\n{'':12}{'truth':>8}{'estimate':>10}")
    for (name, truth), estimate in zip(TRUTH.items(), fit.x, strict=True):
        print(f"{name:12}{truth:8.3f}{estimate:10.3f}")
    return dict(zip(TRUTH, fit.x, strict=True))


if __name__ == "__main__":
    main()
