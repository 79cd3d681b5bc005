"""The few algorithms on graphs that an ordering needs. SciPy has them, but takes longer to import than they to run.

A graph is a list with the neighbours of each vertex.
"""

from itertools import pairwise

import numpy as np

from bifurc.types import Indices

Graph = list[list[int]]


def graph_of(sources: Indices, targets: Indices, size: int) -> Graph:
    """From its edges, of which any may be repeated."""
    distinct_sources, distinct_targets = np.divmod(np.unique(sources * size + targets, return_counts=True)[0], size)
    firsts, neighbours = np.searchsorted(distinct_sources, np.arange(size + 1)).tolist(), distinct_targets.tolist()
    return [neighbours[first:last] for first, last in pairwise(firsts)]


def cuthill_mckee(graph: Graph, vertices: list[int]) -> list[list[int]]:
    """Each connected component of these `vertices`, breadth first from one of least degree (Cuthill and McKee 1969)."""
    waiting = set(vertices)
    degrees = {vertex: len(waiting.intersection(graph[vertex])) for vertex in vertices}
    components = []
    for root in sorted(vertices, key=degrees.__getitem__):
        if root in waiting:
            waiting.remove(root)
            component = [root]
            for vertex in component:
                reached = [neighbour for neighbour in graph[vertex] if neighbour in waiting]
                waiting.difference_update(reached)
                component += sorted(reached, key=degrees.__getitem__)
            components.append(component)
    return components


def strong_components(graph: Graph) -> Indices:
    """A label for each vertex, which is the same for those that can reach each other (Tarjan 1972)."""
    labels, lowest, open_vertices = [-1] * len(graph), [-1] * len(graph), []
    count = 0
    for root in range(len(graph)):
        if lowest[root] >= 0:
            continue
        # A loop rather than recursion, since a chain is as deep as it is long.
        lowest[root] = 0
        open_vertices.append(root)
        path = [(root, 0, iter(graph[root]))]
        while path:
            vertex, depth, neighbours = path[-1]
            for neighbour in neighbours:
                if lowest[neighbour] < 0:
                    lowest[neighbour] = len(open_vertices)
                    path.append((neighbour, len(open_vertices), iter(graph[neighbour])))
                    open_vertices.append(neighbour)
                    break
                if labels[neighbour] < 0:
                    lowest[vertex] = min(lowest[vertex], lowest[neighbour])
            else:
                path.pop()
                if lowest[vertex] == depth:
                    for member in open_vertices[depth:]:
                        labels[member] = count
                    del open_vertices[depth:]
                    count += 1
                else:
                    lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[vertex])
    return np.array(labels, np.intp)
