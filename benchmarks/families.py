"""Standard systems, written from their mathematics as Minibex text that both solvers can read."""

import tempfile
from pathlib import Path

import numpy as np

import intsolve


def minibex(bounds, equations):
    """The text of a problem whose unknowns x1, x2, ... have these bounds."""
    variables = "".join(f"x{i} in [{lo}, {hi}];\n" for i, (lo, hi) in enumerate(bounds, 1))
    constraints = "".join(f"{equation} = 0;\n" for equation in equations)
    return f"Variables\n{variables}Constraints\n{constraints}end\n"


def read(text):
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "problem.bch").write_text(text)
        return intsolve.read_minibex(Path(scratch, "problem.bch"))


def unknowns(n):
    return [f"x{i}" for i in range(1, n + 1)]


def dot(coefficients, terms):
    return "(" + " + ".join(f"({c:.3f})*{term}" for c, term in zip(coefficients, terms, strict=True)) + ")"


def broyden_tridiagonal(n):
    x = ["0", *unknowns(n), "0"]
    rows = [f"(3 - 2*{x[i]})*{x[i]} - {x[i - 1]} - 2*{x[i + 1]} + 1" for i in range(1, n + 1)]
    return minibex([(-100, 100)] * n, rows)


def bratu(n):
    """u'' + exp(u) = 0 on a grid, with u = 0 at both ends."""
    u = ["0", *unknowns(n), "0"]
    rows = [f"{u[i - 1]} - 2*{u[i]} + {u[i + 1]} + exp({u[i]})/{(n + 1) ** 2}" for i in range(1, n + 1)]
    return minibex([(-10, 10)] * n, rows)


def brown_almost_linear(n):
    x = unknowns(n)
    rows = [f"{xi} + {' + '.join(x)} - {n + 1}" for xi in x[:-1]]
    return minibex([(-1000, 1000)] * n, [*rows, "*".join(x) + " - 1"])


def katsura(n):
    """Katsura's spin glass, in n + 1 unknowns."""
    u = unknowns(n + 1)
    span = range(-n, n + 1)
    rows = [
        " + ".join(f"{u[abs(k)]}*{u[abs(m - k)]}" for k in span if abs(m - k) <= n) + f" - {u[m]}"
        for m in range(n)
    ]
    return minibex([(-1, 1)] * (n + 1), [*rows, " + ".join(u[abs(k)] for k in span) + " - 1"])


def phi4_ring(n):
    """Stationary points of a ring of coupled double wells."""
    x = unknowns(n)
    rows = [f"{x[i]}^3 - {x[i]} - 0.1*({x[i - 1]} - 2*{x[i]} + {x[(i + 1) % n]}) - 0.01" for i in range(n)]
    return minibex([(-5, 5)] * n, rows)


def kuramoto(n):
    """Phase-locked states of n + 1 oscillators, one of them held at phase zero."""
    phases, drive = [*unknowns(n), "0"], np.random.default_rng(n).uniform(-0.3, 0.3, n)
    rows = [
        f"{drive[i]:.3f} + " + " + ".join(f"sin({other} - {own})" for other in phases if other != own)
        for i, own in enumerate(phases[:n])
    ]
    return minibex([(-3.1, 3.2)] * n, rows)


def power_flow(n):
    """Voltages, in rectangular form, on a ring of n loaded buses and one generator."""
    x, load = unknowns(2 * n), np.random.default_rng(n).uniform(0.02, 0.1, (n, 2))
    e, f = [*x[:n], "1"], [*x[n:], "0"]
    rows = []
    for i in range(n):
        de, df = (f"(2*{v[i]} - {v[i - 1]} - {v[i + 1]})" for v in (e, f))
        rows += [
            f"{e[i]}*{df} - {f[i]}*{de} + {load[i, 0]:.3f}",
            f"{e[i]}*{de} + {f[i]}*{df} + {load[i, 1] / 4:.4f}",
        ]
    return minibex([(-2, 2)] * (2 * n), rows)


def lotka_volterra(n):
    """Rest points of n competing species, or firms: x * (r - A x) = 0."""
    random, x = np.random.default_rng(n), unknowns(n)
    growth, competition = random.uniform(0.5, 1.5, n), np.eye(n) + random.uniform(0, 0.6, (n, n))
    return minibex(
        [(-0.5, 10)] * n, [f"{x[i]}*({growth[i]:.3f} - {dot(competition[i], x)})" for i in range(n)]
    )


def social_interactions(n):
    """Brock and Durlauf's binary choices in n groups that imitate each other."""
    random, m = np.random.default_rng(n), unknowns(n)
    field, peers = random.uniform(-0.1, 0.1, n), 1.8 * np.eye(n) + random.uniform(-0.2, 0.3, (n, n))
    return minibex([(-1, 1)] * n, [f"{m[i]} - tanh({field[i]:.3f} + {dot(peers[i], m)})" for i in range(n)])


def entry_game(n):
    """Entry probabilities of n firms with private logit shocks."""
    random, p = np.random.default_rng(n), unknowns(n)
    profit, rivalry = random.uniform(3, 5, n), random.uniform(4, 7, (n, n)) * (1 - np.eye(n))
    return minibex(
        [(0, 1)] * n, [f"{p[i]} - 1/(1 + exp({dot(rivalry[i], p)} - {profit[i]:.3f}))" for i in range(n)]
    )


def bertrand(n):
    """Pricing conditions of n firms that face two types of logit consumers."""
    random, p = np.random.default_rng(n), unknowns(n)
    quality, rows = random.uniform(1, 3, (2, n)), []
    utility = [[f"exp({quality[t, j]:.3f} - {a}*{p[j]})" for j in range(n)] for t, a in enumerate((0.5, 2))]
    for j in range(n):
        shares = [f"({u[j]}/(1 + {' + '.join(u)}))" for u in utility]
        terms = (f"{s}*(1 - {a}*({p[j]} - 0.5)*(1 - {s}))" for s, a in zip(shares, (0.5, 2), strict=True))
        rows.append(" + ".join(terms))
    return minibex([(0.5, 10)] * n, rows)


def ces_exchange(n):
    """Prices of n goods, and a numeraire, traded by consumers with CES tastes."""
    random, p = np.random.default_rng(n), [*unknowns(n), "1"]
    taste, wealth = 3 * np.eye(n + 1) + random.uniform(0.5, 1, (n + 1, n + 1)), 8 * np.eye(n + 1) + 1
    powers = [f"exp(0.75*ln({price}))" for price in p]
    budgets = [f"{dot(w, p)}/{dot(a, powers)}" for a, w in zip(taste, wealth, strict=True)]
    rows = [f"{dot(taste[:, j], budgets)}*exp(-0.25*ln({p[j]})) - {wealth[:, j].sum()}" for j in range(n)]
    return minibex([(0.05, 20)] * n, rows)


def cournot(n):
    """Outputs of n firms with rising costs and isoelastic demand."""
    random, q = np.random.default_rng(n), unknowns(n)
    cost, total = random.uniform(0.5, 1, n), f"({' + '.join(q)})"
    rows = [f"10/sqrt({total})*(1 - 0.5*{q[i]}/{total}) - {cost[i]:.3f}*(1 + sqrt({q[i]}))" for i in range(n)]
    return minibex([(0.01, 100)] * n, rows)


SIZES = {
    broyden_tridiagonal: (30,),
    bratu: (40,),
    brown_almost_linear: (5,),
    katsura: (6,),
    phi4_ring: (7,),
    kuramoto: (4,),
    power_flow: (3,),
    lotka_volterra: (6, 12),
    social_interactions: (6,),
    entry_game: (7,),
    bertrand: (4,),
    ces_exchange: (3,),
    cournot: (8,),
}


def problems():
    """The name and the text of each problem."""
    return {f"{family.__name__}-{n}": family(n) for family, sizes in SIZES.items() for n in sizes}
