"""Driving a method from your own time loop."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lsbench.api import ConfigDirs, make_job
from lsbench.core import Array, Flow, Grid, InputError, InputWarning, RunError, Shape
from lsbench.core.grid import as_points
from lsbench.engine.setup import Setup
from lsbench.kernels.level_sets import Inside, announce, read_level_set
from lsbench.methods.redistance.arrays import signed_distance
from lsbench.metrics.lattice import Lattice
from lsbench.metrics.region import find_region
from lsbench.metrics.volume import volume
from lsbench.scenarios.sampled import SampledFlow, SampledShape


def _shape_of(grid: Grid, phi: Array) -> Shape:
    """Methods expect roughly a distance, so a field that is not one is redistanced."""
    if phi.shape != grid.shape:
        raise InputError(f"phi has shape {phi.shape}, and the grid {grid.shape}")
    distance = signed_distance(phi, np.full(grid.dim, grid.cell_size))
    near = np.abs(distance) < 2 * grid.cell_size
    return SampledShape(grid, phi if np.allclose(phi[near], distance[near], atol=0.2 * grid.cell_size) else distance)


class Tracker:
    """A level set that you step with your own velocities.

    ``phi`` is a `Shape` or the values at the grid's cell centres, which are read as by `lsbench.redistance`, with its
    ``level`` and ``inside``. ``method``, ``redistance`` and ``seed`` are as in `lsbench.run`.
    """

    def __init__(
        self,
        grid: Grid,
        phi: Shape | ArrayLike,
        *,
        config_dir: ConfigDirs = (),
        level: float | None = None,
        inside: Inside | None = None,
        **keys: Any,
    ) -> None:
        for key in keys:
            if key.partition(".")[0] not in ("method", "redistance", "seed"):
                raise InputError(f"a Tracker takes method, redistance, seed, level and inside, not {key}")
        setup = Setup(make_job(keys, config_dir))
        self.grid, self.method, self._redistancer = grid, setup.method, setup.redistancer
        self.time, self.steps = 0.0, 0
        self._said: set[str] = set()
        if not isinstance(phi, Shape):
            reading = read_level_set(phi, inside, level)
            phi = _shape_of(grid, reading.phi)
            if level is None and inside is None:
                announce(reading, "phi", 2)
        elif level is not None or inside is not None:
            raise InputError("level and inside are for an array; a Shape is negative inside")
        self.method.start(grid, phi, np.random.default_rng(setup.settings.seed))

    def step(self, velocity: Flow | Sequence[ArrayLike], dt: float) -> None:
        """Advance by ``dt``.

        ``velocity`` is a `Flow`, or one array per axis, held fixed over the step (so give the mid-step values). An
        array has the grid's shape if cell-centred, and one more value along its own axis if staggered.
        """
        if not 0 < dt < math.inf:
            raise InputError(f"dt must be positive and finite, not {dt}")
        self.method.step(
            velocity if isinstance(velocity, Flow) else SampledFlow.on_grid(self.grid, velocity), self.time, dt
        )
        self.time, self.steps = self.time + dt, self.steps + 1
        if self._redistancer is not None and self.steps % self._redistancer.every == 0:
            self._redistancer.apply(self.method)
        if not self.method.is_finite():
            raise RunError(f"the level set is NaN or infinite after step {self.steps}")
        for caution in self.method.cautions():
            if caution not in self._said:
                self._said.add(caution)
                warnings.warn(caution, InputWarning, stacklevel=2)

    def sample(self, points: ArrayLike) -> Array:
        """phi at points of shape ``(m, dim)``."""
        return self.method.sample(as_points(points, self.grid.dim))

    @property
    def phi(self) -> Array:
        """phi at the cell centres."""
        return self.sample(self.grid.nodes).reshape(self.grid.shape)

    def volume(self, refine: int = 4) -> float:
        """The area or volume inside, as a run measures it."""
        return volume(find_region(self.method, Lattice.centred(self.grid, refine)))
