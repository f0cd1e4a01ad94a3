"""What holds phi where the particles do not (``method.background``). Each choice has the votes that suit it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from lsbench.core import Array, Flow, Grid
from lsbench.kernels.fields.interpolation import lagrange
from lsbench.kernels.fields.screening import linear_signs
from lsbench.kernels.geometry.cells import CellList
from lsbench.kernels.tracing.advection import pull_back
from lsbench.kernels.walls import unrolled
from lsbench.methods.maps.charmap import CharacteristicMap
from lsbench.methods.pfmls.cubic_fit import cubic_term
from lsbench.methods.pfmls.disputes import disputed
from lsbench.methods.pfmls.imprint import imprint
from lsbench.methods.pfmls.patches import SUPPORT, Patches, find_patches, reconstruct_in_patches
from lsbench.methods.pfmls.reconstruction import Cloud, reconstruct
from lsbench.methods.pfmls.splitting import LONGEST

DEFAULT_RADIUS = {2: 1.0, 3: 0.6}

MAP_TOLERANCE = 1e-3
"""In cells. The map need only keep the interface within the band, so it is 500 times looser than ``charmap``."""

_WATCHED = 1024


class Background(ABC):
    """``spacing`` is that of the seeding lattice, in cells; ``cubic`` adds the third-order term to the votes."""

    values: Array
    """phi at the nodes. Setting it starts afresh from them."""

    def __init__(self, grid: Grid, spacing: float, cubic: bool) -> None:
        self.grid, self.spacing, self.cubic = grid, spacing, cubic

    @property
    def lost(self) -> bool:
        """Whether it can no longer follow the particles."""
        return False

    @property
    @abstractmethod
    def radius(self) -> float:
        """How far to search for votes, in cells, unless ``method.radius`` says."""

    @abstractmethod
    def step(self, cloud: Cloud, flow: Flow, t: float, dt: float) -> None:
        """Follow the particles, which have taken this step."""

    @abstractmethod
    def read(self, points: Array) -> Array:
        """The background's own phi."""

    @abstractmethod
    def votes(self, cloud: Cloud, cells: CellList, points: Array) -> tuple[Array, Array]:
        """The particles' phi, and its share against the background's."""

    @abstractmethod
    def signs(self, cloud: Cloud, reached: Array) -> Array:
        """As `Field.signs`, for the blend of both. ``reached`` marks the cells that a particle can reach."""

    @abstractmethod
    def is_finite(self) -> bool: ...

    @abstractmethod
    def memory(self) -> float: ...

    def counters(self) -> Mapping[str, float]:
        return {}


class LinearBackground(Background):
    """The paper's: a ``linear`` level set, which the particles overwrite in their band after every step.

    It is wrong beside a thin sheet, so the particles vote as far as they can, and each sign needs a witness.
    """

    @property
    def radius(self) -> float:
        return max(DEFAULT_RADIUS[self.grid.dim], min(2 * self.spacing, 1.0))

    @cached_property
    def _sums(self) -> Array:
        return np.zeros((self.grid.size, 3))

    def step(self, cloud: Cloud, flow: Flow, t: float, dt: float) -> None:
        self.values = pull_back(self.grid, self.values[None], flow, t, dt)[0]
        imprint(cloud, self._sums, self.values)

    def read(self, points: Array) -> Array:
        return lagrange(self.grid, self.values[None], points)[0]

    def votes(self, cloud: Cloud, cells: CellList, points: Array) -> tuple[Array, Array]:
        phi, share = reconstruct(cloud, cells, points)
        return phi + cubic_term(cloud, cells, points) if self.cubic else phi, share

    def signs(self, cloud: Cloud, reached: Array) -> Array:
        signs = linear_signs(self.values.reshape(self.grid.shape), self.grid.periodic)
        return np.where(reached if self.cubic else self._disputed(cloud, signs), np.int8(0), signs)

    def _disputed(self, cloud: Cloud, signs: Array) -> Array:
        if not self.grid.is_periodic:
            return disputed(cloud, signs)
        wide, sources = unrolled(self.grid, np.arange(signs.size), 2)
        marks = np.zeros(signs.size, bool)
        marks[sources[disputed(cloud._replace(frame=wide.frame), signs.ravel()[sources])]] = True
        return marks.reshape(signs.shape)

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.values.sum()))

    def memory(self) -> float:
        return 8.0 * (6 + 2 * self.grid.dim) * self.grid.size


class _LooseMap(CharacteristicMap):
    """Started from node values alone, and frozen about half as often."""

    typical_maps = 12


class MapBackground(Background):
    """The initial field, read through a chain of backward maps. Each particle votes only within its patch."""

    def __init__(self, grid: Grid, spacing: float, cubic: bool) -> None:
        super().__init__(grid, spacing, cubic)
        self._map = _LooseMap(MAP_TOLERANCE)
        self._map.grid = grid
        self._patches: Patches | None = None

    @property
    def values(self) -> Array:
        return self._map.sample(self.grid.nodes)

    @values.setter
    def values(self, phi: Array) -> None:
        self._map.reset(phi, lambda: np.empty(0))

    @property
    def radius(self) -> float:
        return min(SUPPORT * LONGEST * self.spacing, 1.0)

    def step(self, cloud: Cloud, flow: Flow, t: float, dt: float) -> None:
        self._map.advance(flow, t, dt)
        # The map's own markers thin out where the interface is stretched most. The particles do not.
        x = cloud.particles.x
        self._map.remap_if_inaccurate(x[:, :: x.shape[1] // _WATCHED + 1].T)
        self._patches = None

    @property
    def lost(self) -> bool:
        return self._map.reentered

    def read(self, points: Array) -> Array:
        return self._map.sample(points)

    def votes(self, cloud: Cloud, cells: CellList, points: Array) -> tuple[Array, Array]:
        if self._patches is None or self._patches.cells is not cells:
            self._patches = find_patches(cloud, cells, self.spacing * self.grid.cell_size)
        return reconstruct_in_patches(self._patches, points, self.cubic)

    def signs(self, cloud: Cloud, reached: Array) -> Array:
        return self._map.signs().outside_of(self.grid, reached)

    def is_finite(self) -> bool:
        return self._map.is_finite()

    def memory(self) -> float:
        return self._map.memory(self.grid, 0.0)

    def counters(self) -> Mapping[str, float]:
        return self._map.counters()


BACKGROUNDS: dict[str, type[Background]] = {"linear": LinearBackground, "map": MapBackground}
