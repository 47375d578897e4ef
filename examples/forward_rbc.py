"""A real business cycle model written in Python: a large technology shock, and two terminal conditions."""

import numpy as np

from intsolve import forward


def rbc(m):
    return {
        "Euler": 1 / m.c - m.beta / m.c(+1) * (1 + m.alpha * m.y(+1) / m.k - m.delta),
        "labour": m.psi * m.c / (1 - m.l) - (1 - m.alpha) * m.y / m.l,
        "production": m.y - m.k(-1) ** m.alpha * (np.exp(m.z) * m.l) ** (1 - m.alpha),
        "resources": m.c + m.k - (1 - m.delta) * m.k(-1) - m.y,
    }


model = forward.Model(
    rbc,
    {"y": 1, "c": 0.7, "k": 9, "l": 0.3},
    exogenous=["z"],
    parameters={"alpha": 0.33, "beta": 0.99, "delta": 0.023, "psi": 1.75},
    bounds={"l": (0, 1), "c": (0, None)},
)
print("Steady state:", model.steady_state())
print(model.simulate(2000, shocks={"z": [2.0] * 9}))

experiment = model.experiment(1000, shocks={"z": [0.1] * 9})
exact = experiment.simulate()["c"][0]
errors = {}
for terminal in "steady-state", "first-order":
    errors[terminal] = abs(experiment.simulate(periods=20, terminal=terminal)["c"][0] - exact)
    print(f"With 20 periods and the {terminal} terminal condition, c(1) is off by {errors[terminal]:.1e}.")
