"""A Taylor rule with a zero bound has two steady states. Find both, and prove that there is no third."""

from intsolve import forward

model = forward.Model(
    {
        "Euler": "1/c = beta*R/(c(+1)*pi(+1))",
        "prices": "cost*(pi - target)*pi = 1 - theta + theta*c^2 + beta*cost*(pi(+1) - target)*pi(+1)",
        "rule": "R = max(1, target/beta*(pi/target)^1.5)",
    },
    "c pi R",
    parameters={"beta": 0.99, "target": 1.005, "theta": 6, "cost": 60},
)
found = model.steady_states({"c": (0.1, 10), "pi": (0.5, 2), "R": (0.5, 2)})
print(found)
