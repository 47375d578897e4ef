"""Enclose nodes of a graph with `Interval` arrays, one operation at a time. The search has a faster way."""

from collections.abc import Sequence

from intsolve.expr.graph import Graph
from intsolve.interval.array import PI, Interval, apply, enclose


def enclose_nodes(
    graph: Graph,
    nodes: Sequence[int],
    variables: Sequence[Interval] = (),
    parameters: Sequence[Interval] = (),
) -> list[Interval]:
    """For each of `nodes`, an interval that holds its value wherever it is defined in the box.

    `variables[i]` encloses unknown i, and `parameters[j]` parameter j. They broadcast together.
    """
    values: dict[int, Interval] = {}
    varying: set[int] = set()
    for index in graph.reachable(nodes):
        op, args, data = graph.nodes[index]
        if op == "variable" or not varying.isdisjoint(args):
            varying.add(index)
        if args:
            name = "pown" if op == "pow" and args[1] not in varying else op
            values[index] = apply(name, *(values[argument] for argument in args))
        elif op == "constant":
            values[index] = Interval(*enclose(data))
        elif op == "interval":
            values[index] = Interval(enclose(data[0])[0], enclose(data[1])[1])
        else:
            values[index] = (
                Interval(*PI) if op == "pi" else (variables if op == "variable" else parameters)[data]
            )
    return [values[node] for node in nodes]
