"""Members of `Inlets` for a method on a padded grid, which `Tracker` no longer uses."""

import numpy as np

from lsbench.core import Field, Flow, Shape
from lsbench.engine.boundaries.inlets import Inlets
from lsbench.scenarios.shapes import Difference, Union


def behind(self: Inlets, field: Field, flow: Flow, t: float, dt: float) -> Shape | None:
    """Instead of `Inlets.enter`: the region behind the inlets that needs the right side before this step."""
    before, regions = [wall.entered for wall in self._walls], []
    self.enter(field, flow, t, dt)
    for wall, entered in zip(self._walls, before, strict=True):
        if wall.is_wrong.any():
            regions.append(wall.region(self._side, entered))
            wall.entered, wall.is_wrong = wall.entered - entered, np.zeros(wall.shape, bool)
    return self._united(regions) if regions else None


def laid(self: Inlets, shape: Shape, behind: Shape) -> Shape:
    """The shape, with the right side in that region."""
    return Difference([shape, behind]) if self._side > 0 else Union([shape, behind])
