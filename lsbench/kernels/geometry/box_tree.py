"""A tree of bounding boxes over segments or triangles."""

from typing import NamedTuple

import numpy as np

from lsbench.compiler.jit import kernel
from lsbench.core.grid import Array

LEAF = 4
DEPTH = 64


class Tree(NamedTuple):
    """Node i has children 2i and 2i + 1, which halve its elements. The root is node 1."""

    axes: tuple[int, ...]
    corners: Array
    """The elements' vertices ``(n, dim, dim)``, in tree order."""
    boxes: Array
    """Lower and upper corners ``(nodes, 2, dim)``."""
    spans: Array
    """Each node's range of elements ``(nodes, 2)``."""


@kernel
def _fill(tree: Tree) -> None:
    spans, boxes = tree.spans, tree.boxes
    spans[1, 1] = len(tree.corners)
    for node in range(1, len(spans) // 2):
        lo, hi = spans[node, 0], spans[node, 1]
        if hi - lo > LEAF:
            spans[2 * node, 0], spans[2 * node + 1, 1] = lo, hi
            spans[2 * node, 1] = spans[2 * node + 1, 0] = lo + (hi - lo) // 2
    for node in range(len(spans) - 1, 0, -1):
        lo, hi = spans[node, 0], spans[node, 1]
        for a in range(len(tree.axes)):
            low, high = np.inf, -np.inf
            if hi - lo > LEAF:
                low = min(boxes[2 * node, 0, a], boxes[2 * node + 1, 0, a])
                high = max(boxes[2 * node, 1, a], boxes[2 * node + 1, 1, a])
            else:
                for element in range(lo, hi):
                    for k in range(len(tree.axes)):
                        low, high = min(low, tree.corners[element, k, a]), max(high, tree.corners[element, k, a])
            boxes[node, 0, a], boxes[node, 1, a] = low, high


def build_tree(corners: Array) -> Tree:
    """Over elements with these vertices, ``(n, dim, dim)``."""
    from scipy.spatial import cKDTree

    # A balanced k-d tree lists its points so that halving the list, again and again, gives compact groups.
    # The jitter breaks ties, at which it would split off centre.
    centres = corners.sum(axis=1)
    centres += 1e-9 * np.ptp(centres) * np.random.default_rng(0).random(centres.shape)
    order = cKDTree(centres, leafsize=LEAF).indices
    dim = corners.shape[2]
    nodes = 2 << ((len(corners) - 1) // LEAF).bit_length()
    tree = Tree((0,) * dim, corners[order], np.empty((nodes, 2, dim)), np.zeros((nodes, 2), np.int64))
    _fill(tree)
    return tree
