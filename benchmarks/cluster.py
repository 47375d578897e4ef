"""Two single-threaded workers against one, on a process pool and on a local Dask cluster.

usage: python benchmarks/cluster.py [pool] [dask]
"""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

import families
from timing import best_of


@contextmanager
def pool(workers):
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as executor:
        yield executor


@contextmanager
def dask(workers):
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        yield client.get_executor()


def timed(label, problem, **options):
    seconds, found = best_of(1, problem.solve, progress=False, **options)
    assert found.certified
    print(f"{label:<16}{seconds:6.1f} s{found.boxes_processed:>12,} boxes{len(found):>6} roots", flush=True)
    return seconds


def main(chosen):
    """The times include each worker's import of intsolve, but not the start of a Dask cluster."""
    problem = families.read(families.kuramoto(6))
    families.read(families.kuramoto(2)).solve()
    timed("one thread", problem, threads=1)
    for start in (start for start in (pool, dask) if start.__name__ in chosen):
        seconds = []
        for workers in 1, 2:
            with start(workers) as executor:
                seconds.append(timed(f"{start.__name__}, {workers}", problem, executor=executor))
        print(f"{start.__name__}: two workers are {seconds[0] / seconds[1]:.2f} times as fast as one")


if __name__ == "__main__":
    main(sys.argv[1:] or ["pool", "dask"])
