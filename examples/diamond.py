"""Steady states of Diamond's (1982) search model: employment e, and the highest cost c that is accepted."""

import intsolve


def steady_state(x, a, alpha, b, r, y):
    e, c = x
    accepted = 1 - c**alpha  # The share of projects that cost less than c.
    expected_cost = -alpha / (alpha + 1) * c ** (alpha + 1)
    return [
        a * (1 - e) * accepted - b * e**2,
        c * r + b * e * r + a * c * accepted - b * e * y - a * expected_cost,
    ]


def main():
    parameters = {"a": 2, "alpha": -0.12, "b": 3, "r": 0.4, "y": 2}
    return intsolve.solve(steady_state, {"e": (1e-6, 1), "c": (1e-6, 10)}, args=parameters)


if __name__ == "__main__":
    print(main())
