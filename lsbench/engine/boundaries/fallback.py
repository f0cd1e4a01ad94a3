"""A periodic box for a method or a redistancer that knows only closed ones.

The method runs on a closed grid with a margin of ghost cells beyond each seam. To renew the margin it is started
again, from its own `sample` at wrapped points. That is done before every step if it loses nothing, as for a method
that holds only node values; otherwise only when the flow has used up the margin.
"""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from lsbench.core import Array, Flow, Grid, Method, RunError, Shape
from lsbench.core.grid import lengths
from lsbench.core.method import CAME_BACK
from lsbench.core.redistancer import Redistancer
from lsbench.kernels.walls import seam_widths, unrolled, walls_of, without_ghosts, wrapped
from lsbench.methods.grid_method import GridMethod
from lsbench.scenarios.shapes.sampled import SampledShape

STENCIL = 8
"""In cells: how far beyond a step's travel an unknown method is taken to read."""

SPARE = 8
"""In cells: the travel that a fresh margin has room for."""

_PROBES = 4096

_HARMLESS = 1e-5
"""In cells: the most that a restart may change phi a step later, if it is to be done at every step."""


_METHOD, _REDISTANCER = ("start", "reset", "step", "sample", "signs"), ("apply", "distortion")
"""The members that must know of the seams."""


def _declares_periodic(instance: Method | Redistancer, members: Sequence[str]) -> bool:
    """Whether ``handles_periodic`` is true, and no subclass has replaced one of these members since it was said."""
    for own in map(vars, (instance, *type(instance).__mro__)):
        if "handles_periodic" in own:
            return bool(instance.handles_periodic)
        if any(name in own for name in members):
            return False
    return False


class _Snapshot(Shape):
    """What a method holds in the box, repeated."""

    def __init__(self, method: Method, grid: Grid) -> None:
        self.method, self.grid, self.length = method, grid, 10 * grid.cell_size

    def phi(self, points: Array) -> Array:
        return self.method.sample(wrapped(self.grid, points))


class _Rippling(Flow):
    """A drift of a fraction of a cell in each step of ``dt``, with shear a few cells wide."""

    def __init__(self, grid: Grid, dt: float) -> None:
        self.h, self.speed = grid.cell_size, grid.cell_size / dt

    def velocity(self, points: Array, t: float) -> Array:
        return self.speed * (0.29 + 0.13 * np.sin(np.roll(points, 1, axis=1) / (1.3 * self.h)))


class WithMargin(Method):
    """``culprit`` is the name of the class that needs it."""

    handles_periodic = True

    def __init__(self, method: Method, culprit: str) -> None:
        self.method, self.culprit, self.order = method, culprit, method.order
        self.restarts = 0

    def __getattr__(self, name: str) -> Any:
        """The method's own public attributes, for a user who reads them from a run's result."""
        if name.startswith("_") or name == "method":
            raise AttributeError(name)
        return getattr(self.method, name)

    def start(self, grid: Grid, shape: Shape, rng: np.random.Generator) -> None:
        self.grid, self._rng, self._steps = grid, rng, 0
        self._probes = np.random.default_rng(0).uniform(grid.origin, grid.upper, (_PROBES, grid.dim))
        self._is_harmless = False
        self._begin(shape, STENCIL + SPARE)

    def _begin(self, shape: Shape, margin: int) -> None:
        self.margin, self.travelled = margin, 0.0
        if (wide := self.grid.padded(seam_widths(self.grid.periodic, margin))) != getattr(self, "_wide", None):
            self._wide: Grid = wide  # else the old one, which has its nodes
        self.method.start(self._wide, shape, self._rng)

    def _twin(self) -> Method | None:
        try:
            return copy.deepcopy(self.method, {id(self._wide): self._wide})
        except Exception:  # it holds something of another library's
            return None

    def _restart(self, margin: int) -> None:
        twin = self._twin()
        self._begin(
            _Snapshot(twin, self.grid) if twin else SampledShape(self.grid, self.grid.sample(self.sample)), margin
        )
        self.restarts += 1

    def _restart_is_harmless(self, t: float, dt: float) -> bool:
        """Step two copies, of which one is restarted on the way, and compare them near the interface.

        The flow is our own, since the user's may begin at rest, where any restart is harmless.
        """
        kept, restarted, flow = self._twin(), self._twin(), _Rippling(self.grid, dt)
        if kept is None or restarted is None:
            return False
        kept.step(flow, t, dt)
        restarted.start(self._wide, _Snapshot(kept, self._wide), np.random.default_rng(0))
        kept.step(flow, t, dt)
        restarted.step(flow, t, dt)
        phi = kept.sample(self._probes)
        near = np.argsort(np.abs(phi))[: _PROBES // 16]
        return bool(np.abs(restarted.sample(self._probes[near]) - phi[near]).max() < _HARMLESS * self.grid.cell_size)

    def _travel(self, flow: Flow, t: float, dt: float) -> float:
        """In cells: the farthest that this step moves a point along the periodic axes."""
        moves = (flow.trace(self._probes, t, dt) - self._probes) * self.grid.periodic
        travel = float(lengths(moves).max()) / self.grid.cell_size
        if not travel <= max(self.grid.shape):
            raise RunError(f"one step moves {travel:.3g} cells, which is over the whole periodic box; lower dt")
        return travel

    def step(self, flow: Flow, t: float, dt: float) -> None:
        travel = self._travel(flow, t, dt)
        needed = STENCIL + math.ceil(2 * travel)  # a corrector may trace there and back
        if not self._steps:
            self._is_harmless = self._restart_is_harmless(t, dt)
        if self.travelled + needed > self.margin or (self._is_harmless and self._steps):
            self._restart(max(self.margin, needed + math.ceil(travel) + SPARE // 2))
        self.method.step(flow, t, dt)
        self._steps, self.travelled = self._steps + 1, self.travelled + travel

    def sample(self, points: Array) -> Array:
        return self.method.sample(wrapped(self.grid, points))

    def signs(self) -> Array | None:
        signs, widths = self.method.signs(), seam_widths(self.grid.periodic, self.margin)
        return None if signs is None else np.array(without_ghosts(signs, widths))

    def is_finite(self) -> bool:
        return self.method.is_finite()

    def memory(self, grid: Grid, interface_cells: float) -> float:
        """With its two copies."""
        wide = grid.padded(seam_widths(grid.periodic, STENCIL + SPARE))
        return 3 * self.method.memory(wide, interface_cells * wide.size / grid.size)

    def particles_per_cell(self, dim: int) -> int | None:
        return self.method.particles_per_cell(dim)

    def counters(self) -> Mapping[str, float]:
        return {**self.method.counters(), "margin_restarts": self.restarts}

    def cautions(self) -> Sequence[str]:
        said = [text for text in self.method.cautions() if walls_of(self.grid) or not text.startswith(CAME_BACK)]
        if not self.restarts:
            return said
        cost = "which costs time but no accuracy" if self._is_harmless else "which loses what sample() does not show"
        how = f"the method runs on a wider grid and is restarted from its own sample() to renew the margin, {cost}"
        return [*said, f"{self.culprit} does not set handles_periodic, so {how}"]


class _NodesInBox(GridMethod):
    """A grid method with a margin, as a periodic redistancer sees it."""

    def __init__(self, outer: WithMargin) -> None:
        assert isinstance(outer.method, GridMethod)
        self.grid, self.outer, self.inner = outer.grid, outer, outer.method

    def sample(self, points: Array) -> Array:
        return self.outer.sample(points)

    def step(self, flow: Flow, t: float, dt: float) -> None:
        self.outer.step(flow, t, dt)

    def node_gradient(self) -> Array | None:
        if (gradient := self.inner.node_gradient()) is None:
            return None
        widths = seam_widths(self.grid.periodic, self.outer.margin)
        return without_ghosts(gradient.reshape(*self.inner.grid.shape, -1), widths).reshape(self.grid.size, -1)

    def reset(self, phi: Array, gradient: Callable[[], Array]) -> None:
        grid, margin = self.grid, self.outer.margin
        self.inner.reset(unrolled(grid, phi, margin)[1], lambda: unrolled(grid, gradient().T, margin)[1].T)
        self.outer.travelled = 0.0


def for_grid(grid: Grid, method: Method, redistancer: Redistancer | None = None) -> Method:
    """The method itself, unless the grid is periodic and it or its redistancer cannot cope."""
    if not grid.is_periodic:
        return method
    if not _declares_periodic(method, _METHOD):
        return WithMargin(method, type(method).__name__)
    if redistancer is not None and not _declares_periodic(redistancer, _REDISTANCER):
        return WithMargin(method, type(redistancer).__name__)
    return method


def for_redistancer(method: Method, redistancer: Redistancer) -> Method:
    """What a redistancer is applied to: on the periodic grid if it can, or else the user's object with its margin."""
    if not isinstance(method, WithMargin):
        return method
    is_on_nodes = isinstance(method.method, GridMethod) and _declares_periodic(redistancer, _REDISTANCER)
    return _NodesInBox(method) if is_on_nodes else method.method
