"""Entry by three firms: how often are there several equilibria, and what does that leave of a prediction?

usage: python examples/entry_game.py [MARKETS]

In each market a firm that enters earns its monopoly profit, less a loss for each rival that enters too.
With several equilibria the model only bounds the number of entrants.
"""

import sys

import numpy as np

from intsolve import games

FIRMS = ["North", "South", "West"]


def entry_payoffs(monopoly_profits, loss):
    """Payoffs of shape (markets, firms, 2, 2, 2), where action 1 is to enter."""
    enters = np.indices([2] * len(FIRMS))
    rivals = enters.sum(axis=0) - enters
    return enters * (monopoly_profits[:, :, None, None, None] - loss * rivals)


def main(markets):
    profits = np.random.default_rng(0).normal(1.0, 0.5, size=(markets, len(FIRMS)))
    print("loss  certified  several equilibria  mean entrants")
    for loss in 0.25, 0.5, 1.0, 2.0:
        found = games.nash_many(entry_payoffs(profits, loss), players=FIRMS, actions=[["out", "in"]] * 3)
        entrants = sum(found.strategies(firm)[:, 1] for firm in FIRMS)
        firsts = np.cumsum(found.counts) - found.counts
        least, most = (extreme.reduceat(entrants, firsts).mean() for extreme in (np.minimum, np.maximum))
        several = np.mean(found.counts > 1)
        print(f"{loss:4.2f}  {found.certified.mean():9.0%}  {several:18.0%}  {least:5.2f} to {most:.2f}")
    print(f"\nThe market with most equilibria:\n{found[found.counts.argmax()]}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10_000)
