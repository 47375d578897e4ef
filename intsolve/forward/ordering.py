"""Block-recursive ordering: which equations must be solved together, and which come first."""

from collections.abc import Collection, Sequence
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from intsolve.forward.symbols import Term


class Group(NamedTuple):
    rows: list[int]
    columns: list[int]
    backward: bool = False  # It holds no lead of its own unknowns, so it can go period by period.


def _incidence(columns_of: Sequence[Collection[int]]) -> Any:
    from scipy.sparse import csr_array

    starts = np.cumsum([0, *map(len, columns_of)], dtype=np.int32)
    columns = np.array([column for held in columns_of for column in held], dtype=np.int32)
    return csr_array((np.ones(len(columns)), columns, starts), shape=(len(columns_of),) * 2)


def triangular_blocks(movers: Sequence[set[int]], needs: Sequence[set[int]]) -> list[Group] | None:
    """The smallest square blocks, each needing only itself and earlier ones. None if singular by structure.

    Row i has a slope in the columns `movers[i]`, and reads the columns `needs[i]`.
    """
    from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

    row_of = maximum_bipartite_matching(_incidence(movers), perm_type="row").tolist()
    if -1 in row_of:
        return None
    count, labels = connected_components(_incidence([needs[row] for row in row_of]), connection="strong")
    block_of = labels.tolist()
    blocks = [Group([], []) for _ in range(count)]
    earlier: dict[int, set[int]] = {block: set() for block in range(count)}
    for column, (row, block) in enumerate(zip(row_of, block_of, strict=True)):
        blocks[block].rows.append(row)
        blocks[block].columns.append(column)
        earlier[block] |= {block_of[other] for other in needs[row]} - {block}
    return [blocks[block] for block in TopologicalSorter(earlier).static_order()]


def stages(movers: Sequence[Sequence[Term]], needs: Sequence[Sequence[Term]]) -> list[Group]:
    """Split a square model into groups that can be solved in turn, each for all periods.

    A block with a lead of its own unknowns is a group by itself. The others are gathered into as
    few backward-looking groups as their order allows.
    """
    size = len(movers)
    blocks = triangular_blocks(
        *([{term.column for term in held} for held in each] for each in (movers, needs))
    )
    if blocks is None:
        return [Group(list(range(size)), list(range(size)))]
    # Backward groups take the even levels. A forward block takes an odd one, after all that it needs.
    level_of: dict[int, int] = {}
    backward: dict[int, Group] = {}
    forward: list[tuple[int, Group]] = []
    for rows, columns, _ in blocks:
        own = set(columns)
        terms = [term for row in rows for term in needs[row]]
        outside = [term for term in terms if term.column not in own]
        level = max([0, *(level_of[term.column] + (term.shift > 0) for term in outside)])
        if any(term.shift > 0 and term.column in own for term in terms):
            level += 1 - level % 2
            forward.append((level, Group(sorted(rows), columns)))
        else:
            level += level % 2
            group = backward.setdefault(level, Group([], [], backward=True))
            group.rows.extend(rows)
            group.columns.extend(columns)
        level_of |= dict.fromkeys(columns, level)
    return [group for _, group in sorted([*backward.items(), *forward], key=lambda pair: pair[0])]
