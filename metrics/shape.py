"""How far a computed region is from the exact one, and how many parts it has."""

import numpy as np

from lsbench.kernels.fields.components import graph_components
from lsbench.kernels.geometry.surface import Surface
from lsbench.metrics.region import Region
from lsbench.metrics.seams import joined
from lsbench.metrics.volume import cell_volumes, volume


def symmetric_difference(a: Region, b: Region) -> float:
    """The volume in one region and not the other. With precise regions it resolves far below the lattice."""
    return max(volume(a | b) - volume(a & b), 0.0)


def geometric_error(a: Region, b: Region) -> float:
    """The VOF literature's error: the sum over grid cells of |difference in volume fraction| times cell volume."""
    return float(np.abs(cell_volumes(a) - cell_volumes(b)).sum())


def farthest(source: Surface, target: Surface) -> float:
    """The largest distance from a vertex of ``source`` to ``target``."""
    lower_bound = float(target.distance(source.vertices[::64]).max())
    return max(lower_bound, float(target.distance(source.vertices, enough=lower_bound).max()))


def hausdorff(a: Surface, b: Surface) -> float | None:
    """The Hausdorff distance; None if either interface is empty."""
    return None if a.empty or b.empty else max(farthest(a, b), farthest(b, a))


def pieces(surface: Surface) -> int:
    """The interface's connected parts. A ring has two, and each speck or pinhole adds one. A seam parts none."""
    vertices, elements = joined(surface)
    return graph_components(len(vertices), elements[:, 1:].ravel(), elements[:, :-1].ravel())[1]
