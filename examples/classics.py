"""Three systems on which local solvers are tested, here solved with no starting point."""

import intsolve

SYSTEMS = {
    "Powell's badly scaled system": ["10000*x*y = 1", "exp(-x) + exp(-y) = 1.0001"],
    "Rosenbrock": ["10*(y - x^2) = 0", "1 - x = 0"],
    "Freudenstein and Roth": ["x + ((5 - y)*y - 2)*y = 13", "x + ((y + 1)*y - 14)*y = 29"],
}


def main():
    bounds = {"x": (-100, 100), "y": (-100, 100)}
    return {name: intsolve.solve(equations, bounds) for name, equations in SYSTEMS.items()}


if __name__ == "__main__":
    for name, found in main().items():
        print(f"{name}\n{found}\n")
