"""Models that several test files use."""

import numpy as np

from intsolve import forward

ALPHA, BETA = 0.33, 0.96
RBC = """
    1/c = beta/c(+1)*(1 + r(+1) - delta);
    psi*c/(1 - l) = w;
    c + i = y;
    y = k(-1)^alpha*(exp(z)*l)^(1 - alpha);
    w = (1 - alpha)*0.9*y/l;
    r = alpha*0.9*y/k(-1);
    i = k - (1 - delta)*k(-1);
    y_l = y/l
"""


def rbc(**options):
    guess = {"y": 1, "c": 0.7, "k": 9, "i": 0.2, "l": 0.3, "y_l": 3, "w": 2, "r": 0.03}
    parameters = {"alpha": 0.33, "beta": 0.99, "delta": 0.023, "psi": 1.75}
    return forward.Model(RBC, guess, exogenous="z", parameters=parameters, **options)


def growth_equations(m):
    output = np.exp(m.z) * m.k(-1) ** m.alpha
    marginal = m.alpha * np.exp(m.z(+1)) * m.k ** (m.alpha - 1)
    return {"Euler": m.c(+1) - m.beta * m.c * marginal, "resources": m.c + m.k - output}


def growth(**options):
    """Log utility and full depreciation, which has the closed form `growth_capital`."""
    parameters = {"alpha": ALPHA, "beta": BETA}
    return forward.Model(
        growth_equations, {"c": 0.4, "k": 0.2}, exogenous="z", parameters=parameters, **options
    )


def growth_capital(start, technology):
    capital = [start]
    for z in technology:
        capital.append(ALPHA * BETA * np.exp(z) * capital[-1] ** ALPHA)
    return np.array(capital[1:])


def keynesian(rule="i = 0.01 + phi*p + u", *, phi=1.5, **options):
    equations = {
        "demand": "x = 0.6*x(+1) + 0.4*x(-1) - 0.3*(i - 0.01 - p(+1)) + d",
        "prices": "p = 0.59*p(+1) + 0.4*p(-1) + 0.05*x",
        "rule": rule,
    }
    guess = {"x": 0, "p": 0, "i": 0.01}
    return forward.Model(equations, guess, exogenous="d u", parameters={"phi": phi}, **options)
