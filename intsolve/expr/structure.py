"""Which unknowns each equation uses, and the order in which a system can be solved block by block."""

from collections.abc import Sequence
from graphlib import TopologicalSorter

import numpy as np

from intsolve.expr.graph import Graph
from intsolve.interval.inline import Ints

SMALL = 3  # So few unknowns gain less from an ordering than importing SciPy costs.


def incidence(graph: Graph, outputs: Sequence[int]) -> list[list[int]]:
    """The numbers of the unknowns that each output depends on."""
    masks: dict[int, int] = {}
    for k in graph.reachable(outputs):
        op, args, data = graph.nodes[k]
        mask = 1 << data if op == "variable" else 0
        for a in args:
            mask |= masks[a]
        masks[k] = mask
    return [_set_bits(masks[k]) for k in outputs]


def _set_bits(mask: int) -> list[int]:
    found = []
    while mask:
        found.append(mask.bit_length() - 1)
        mask ^= 1 << found[-1]
    return found


def triangular_blocks(graph: Graph, equations: Sequence[int], n: int) -> tuple[Ints, Ints]:
    """The block of each unknown and of each equation. A system with no perfect matching is one block."""
    whole = np.zeros(n, np.int64), np.zeros(len(equations), np.int64)
    if n <= SMALL or len(equations) != n:
        return whole
    used = incidence(graph, equations)
    if all(len(row) == n for row in used):
        return whole
    from scipy.sparse import csgraph, csr_array

    rows = np.repeat(np.arange(n, dtype=np.int32), [len(row) for row in used])
    columns = np.array([j for row in used for j in row], dtype=np.int32)
    pattern = csr_array((np.ones(len(rows)), (rows, columns)), shape=(n, n))
    solves = csgraph.maximum_bipartite_matching(pattern, perm_type="column")  # The unknown of each equation.
    if (solves < 0).any():
        return whole
    needs = csr_array((np.ones(len(rows)), (solves[rows], columns)), shape=(n, n))
    count, label = csgraph.connected_components(needs, connection="strong")
    earlier: dict[int, set[int]] = {block: set() for block in range(count)}
    for block, needed in zip(label[solves[rows]].tolist(), label[columns].tolist(), strict=True):
        if block != needed:
            earlier[block].add(needed)
    rank = np.argsort(list(TopologicalSorter(earlier).static_order()))
    return rank[label], rank[label[solves]]
