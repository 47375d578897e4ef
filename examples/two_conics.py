"""An ellipse meets a hyperbola in four points."""

import intsolve


def f(x):
    return [1 - 2 * x[0] * x[1] - 3 * x[0] ** 2, 1 - x[0] ** 2 - 3 * x[1] ** 2]


def main():
    return intsolve.solve(f, [(-100, 100), (-100, 100)])


if __name__ == "__main__":
    print(main())
