"""Optimal monetary policy after a fall in demand, with and without a floor under the rate."""

from pathlib import Path

from intsolve import forward

model = forward.read_mod(Path(__file__).with_name("new_keynesian.mod")).model
recession = model.experiment(60, shocks={"e_demand": -3.0})
weights = {"infl": 16, "y": 0.25, "change": 1}

free = recession.optimal_policy("e_rate", weights, discount=0.99, horizon=20)
floored = recession.optimal_policy("e_rate", weights, discount=0.99, horizon=20, bounds={"rate": (-1, None)})

print(
    f"Loss under the rule {free.initial_loss:.2f}, optimal {free.loss:.2f}, with the floor {floored.loss:.2f}"
)
print("Rate, optimal:       ", free.path["rate"][:10].round(2))
print("Rate, with the floor:", floored.path["rate"][:10].round(2))
print(f"{free.path.simulations} simulations shared {free.path.factorizations} Jacobian.")
