"""A scan beside the full search: more starts find more equilibria, but only the search says when to stop.

Firms on a ring each enter with probability x, which falls with the entry of their two neighbours.
"""

import time

import numpy as np

import intsolve


def entry(x):
    rivals = np.roll(x, 1) + np.roll(x, -1)
    return x - 1 / (1 + np.exp(9 * rivals - 5))


def main(firms=8):
    problem = intsolve.Problem(entry, [(0, 1)] * firms)
    full = problem.solve()
    print(full.summary())
    problem.scan(starts=1)  # The first scan loads its kernels, which is not worth timing.
    print(f"{'starts':>8}{'found':>7}{'fewest hits':>13}{'seconds':>9}")
    scans = []
    for starts in 10, 100, 1000, 10_000:
        began = time.perf_counter()
        scans.append(found := problem.scan(starts=starts))
        print(f"{starts:8}{len(found):7}{min(found.hits, default=0):13}{time.perf_counter() - began:9.3f}")
    return full, scans


if __name__ == "__main__":
    main()
