"""Ordering a sparse matrix as a band with a border of a few full rows and columns.

The Jacobian of a chain of compartments has this form once its unknowns are reordered. `band_of` finds the order, once
for each sparsity pattern, and `factors.factor` tries it before a general sparse factorisation.
"""

import numpy as np

from bifurc.linalg.elimination import Layout
from bifurc.linalg.graphs import Graph, cuthill_mckee, graph_of
from bifurc.linalg.pattern import Pattern
from bifurc.types import Indices, Mask

WIDEST_BAND = 40
"""The most off-diagonals in a band. The work grows with their square, so wider bands go to other methods."""
WIDEST_BORDER = 24
"""The most unknowns in the border, each of which costs a solve with the band."""
BORDER_DEGREE = 4
"""An unknown with more than this times the median number of neighbours would widen the band, so it joins the border."""


def band_of(pattern: Pattern) -> Layout | None:
    """Order a square pattern as a bordered band, or return None if no band is narrow."""
    size = pattern.shape[0] + pattern.hidden
    rows, columns = pattern.full_rows, pattern.full_columns
    graph = graph_of(np.append(rows, columns), np.append(columns, rows), size)
    degrees = np.array(list(map(len, graph)))
    in_border = degrees > BORDER_DEGREE * np.sort(degrees)[size // 2]
    if np.count_nonzero(in_border) > WIDEST_BORDER:
        return None
    # The pivot of an equation without its own unknown may lie in the border, where the band cannot look for it.
    unpivoted = ~np.isin(np.arange(size), rows[rows == columns])
    if np.count_nonzero(in_border | unpivoted) <= WIDEST_BORDER:
        in_border |= unpivoted
    band = _with_border(pattern, graph, in_border)
    if band.below:
        # A ring without the unknown at which it is fed is a chain.
        border = set(np.flatnonzero(in_border).tolist())
        junction = np.argmax((degrees - [len(border.intersection(neighbours)) for neighbours in graph]) * ~in_border)
        opened = _with_border(pattern, graph, in_border | (np.arange(size) == junction))
        if 2 * opened.below <= band.below:
            band = opened
    return band if band.below + band.above <= WIDEST_BAND else None


def _order(pattern: Pattern, graph: Graph, in_border: Mask) -> Indices:
    """List the unknowns in Cuthill-McKee order, one connected component after another, with the border last.

    A component is reversed if that puts most of its entries above the diagonal, where elimination is quicker.
    """
    rows, columns = pattern.full_rows, pattern.full_columns
    positions, components = np.zeros((2, len(in_border)), np.intp)
    found = cuthill_mckee(graph, np.flatnonzero(~in_border).tolist())
    order = [vertex for component in found for vertex in component]
    positions[order], components[order] = np.arange(len(order)), np.repeat(np.arange(len(found)), list(map(len, found)))
    sides = np.sign(positions[rows] - positions[columns]) * ~(in_border[rows] | in_border[columns])
    excess_below = np.bincount(components[rows], sides, len(in_border))
    return np.lexsort((np.where(excess_below[components] > 0, -positions, positions), components, in_border))


def _with_border(pattern: Pattern, graph: Graph, in_border: Mask) -> Layout:
    """Lay out the band that remains when the unknowns marked `in_border` are put last."""
    return Layout(pattern, np.argsort(_order(pattern, graph, in_border)), int(np.count_nonzero(~in_border)))
