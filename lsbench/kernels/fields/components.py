"""Connected components of a mask, which go on across seams."""

import numpy as np
from scipy.ndimage import label
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from lsbench.core.grid import Array
from lsbench.kernels.walls import Axes, renew_ghosts, with_ghosts, without_ghosts


def graph_components(count: int, first: Array, second: Array) -> tuple[Array, int]:
    """Each of ``count`` nodes' component from 0 on, given the two ends of every link; and how many there are."""
    links = coo_array((np.ones(len(first), bool), (first, second)), (count, count))
    total, labels = connected_components(links, directed=False)
    return labels, int(total)


def components(mask: Array, periodic: Axes = (), diagonals: bool = False) -> tuple[Array, int]:
    """Each node's component from 1 on, or 0 off the mask; and how many there are."""
    neighbours = np.ones((3,) * mask.ndim) if diagonals else None
    if not any(periodic):
        labels, count = label(mask, neighbours)
        return labels, int(count)
    widths = [(0, int(is_periodic)) for is_periodic in periodic]
    labels, count = label(with_ghosts(mask, widths, "zeros", periodic), neighbours)
    sources = renew_ghosts(labels.copy(), widths, periodic)
    differ = labels != sources
    merged, total = graph_components(count + 1, labels[differ], sources[differ])
    return merged[without_ghosts(labels, widths)], total - 1
