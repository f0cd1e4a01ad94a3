"""Noticing an interface that leaves the box and comes back. Most methods cannot hold what is outside."""

import numpy as np

from lsbench.core import Array, Field, Flow, Grid
from lsbench.kernels.tracing.tracer import CompiledFlow
from lsbench.kernels.walls import beyond_walls

_MARKERS = {2: 512, 3: 1024}

_SHORTEST = 0.5
"""In cells: less may be a solid wall's rounding."""


class _WithinBox(Flow):
    """A user's function need have no value outside the box, so it is read at the nearest wall."""

    def __init__(self, flow: Flow, grid: Grid) -> None:
        self.flow, self.grid = flow, grid

    def velocity(self, points: Array, t: float) -> Array:
        return self.flow.velocity(np.clip(points, self.grid.origin, self.grid.upper), t)


def _on_interface(grid: Grid, field: Field) -> Array:
    """The nodes beside a sign change; or those nearest to a shape that lies between the nodes."""
    phi = grid.sample(field.sample)
    changes = [np.argwhere(np.diff(phi < 0, axis=a)) + 0.5 * np.eye(grid.dim)[a] for a in range(grid.dim)]
    places = np.concatenate(changes)
    places = places if len(places) else np.argwhere(np.abs(phi) < grid.cell_size / 2)
    return grid.origin + (places[:: len(places) // _MARKERS[grid.dim] + 1] + 0.5) * grid.cell_size


class Excursions:
    """Markers on the interface, which follow the flow wherever it takes them."""

    def __init__(self, grid: Grid, field: Field, earlier: "Excursions | None" = None) -> None:
        """After a restart, the ``earlier`` markers that are outside may still come back."""
        self.grid = grid
        self._markers: Array = _on_interface(grid, field)
        self._farthest: Array = np.zeros(len(self._markers))
        self.longest: float = earlier.longest if earlier else 0.0
        """In cells: how far outside any marker has been that is back in the box."""
        if earlier:
            away = np.flatnonzero(beyond_walls(grid, earlier._markers) > 0)[: 4 * _MARKERS[grid.dim]]
            self._markers = np.concatenate([self._markers, earlier._markers[away]])
            self._farthest = np.concatenate([self._farthest, earlier._farthest[away]])

    def follow(self, flow: Flow, t: float, dt: float) -> None:
        if not len(self._markers):
            return
        known = flow if isinstance(flow, CompiledFlow) else _WithinBox(flow, self.grid)
        self._markers = known.trace(self._markers, t, dt)
        beyond = beyond_walls(self.grid, self._markers)
        np.fmax(self._farthest, beyond, out=self._farthest)
        self.longest = float(self._farthest.max(where=beyond < 0, initial=self.longest))

    @property
    def farthest(self) -> float:
        """In cells: how far outside any marker has been."""
        return float(self._farthest.max(initial=0.0))

    def exceed(self, reach: float) -> bool:
        """Whether some of the interface has come back from over this many cells outside."""
        return self.longest > max(reach, _SHORTEST)
