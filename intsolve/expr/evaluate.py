"""Enclose nodes of a graph with `Interval` arrays, one operation at a time. The search has a faster way."""

from collections.abc import Iterator, Sequence

from intsolve.expr.graph import Graph, Node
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
    for index, (op, args, data) in in_order(graph, nodes):
        if args:
            values[index] = apply(op, *(values[argument] for argument in args))
        elif op == "constant":
            values[index] = Interval(*enclose(data))
        elif op == "interval":
            values[index] = Interval(enclose(data[0])[0], enclose(data[1])[1])
        elif op == "pi":
            values[index] = Interval(*PI)
        else:
            values[index] = (variables if op == "variable" else parameters)[data]
    return [values[node] for node in nodes]


def in_order(graph: Graph, outputs: Sequence[int]) -> Iterator[tuple[int, Node]]:
    """The nodes that `outputs` need, arguments first. A power with a fixed exponent comes as "pown"."""
    varying: set[int] = set()
    for index in graph.reachable(outputs):
        node = graph.nodes[index]
        if node.op == "variable" or not varying.isdisjoint(node.args):
            varying.add(index)
        fixed = node.op == "pow" and node.args[1] not in varying
        yield index, node._replace(op="pown") if fixed else node
