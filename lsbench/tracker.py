"""Driving a method from your own time loop."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from lsbench.api import ConfigDirs, make_job
from lsbench.config.build import Builder
from lsbench.core import Array, Field, Flow, Grid, InputError, InputWarning, Method, RunError, Shape
from lsbench.core.errors import unknown
from lsbench.core.grid import as_points
from lsbench.engine.inlets import MARGIN, Inflow, Inlets
from lsbench.engine.schemes import build_redistancer, chosen_scheme
from lsbench.engine.stepping import Stepper
from lsbench.kernels.front import Front, curvature_at, extended, find_front
from lsbench.kernels.level_sets import Inside, announce, plain_array, read_level_set
from lsbench.methods.redistance.arrays import signed_distance
from lsbench.methods.redistance.auto import suited_scheme
from lsbench.metrics.lattice import Lattice
from lsbench.metrics.region import find_region
from lsbench.metrics.volume import volume
from lsbench.scenarios.geometric import Geometric, Speed
from lsbench.scenarios.sampled import FunctionFlow, SampledFlow, SampledShape

Velocity = Flow | Callable[[Array, float], Array] | Sequence[ArrayLike] | Array


def _shape_of(grid: Grid, phi: Shape | ArrayLike, level: float | None, inside: Inside | None) -> Shape:
    """Methods expect roughly a distance, so a field that is not one is redistanced."""
    if isinstance(phi, Shape):
        if level is not None or inside is not None:
            raise InputError("level and inside are for an array; a Shape is negative inside")
        return phi
    reading = read_level_set(phi, inside, level)
    if (values := reading.phi).shape != grid.shape:
        raise InputError(f"phi has shape {values.shape}, and the grid {grid.shape}")
    if level is None and inside is None:
        announce(reading, "phi", 3)
    distance = signed_distance(values, np.full(grid.dim, grid.cell_size))
    near = np.abs(distance) < 2 * grid.cell_size
    is_distance = np.allclose(values[near], distance[near], atol=0.2 * grid.cell_size)
    return SampledShape(grid, values if is_distance else distance)


def _speed_of(grid: Grid, speed: float | str | Speed | ArrayLike) -> float | str | Speed:
    if isinstance(speed, str) or callable(speed):
        return speed
    values = plain_array(speed, "speed").astype(float)
    if values.shape not in ((), grid.shape):
        raise InputError(f"speed has shape {values.shape}: give one number, or the grid's shape {grid.shape}")
    if not np.isfinite(values).all():
        raise InputError("speed has NaN or infinite values")
    if not values.shape:
        return float(values)
    field = SampledShape(grid, values)
    return lambda points, t: field.phi(points)


def _read_only(values: Array) -> Array:
    values.flags.writeable = False
    return values


class _InBox(Field):
    """A method as seen in the box, when its own grid has a margin."""

    def __init__(self, method: Method, margin: int) -> None:
        self.method, self.margin = method, margin

    def sample(self, points: Array) -> Array:
        return self.method.sample(points)

    def signs(self) -> Array | None:
        signs = self.method.signs()
        return None if signs is None else signs[tuple(slice(self.margin, n - self.margin) for n in signs.shape)]


class Tracker:
    """A level set that you step with your own velocities.

    ``phi`` is a `Shape` or the values at the grid's cell centres, which are read as by `lsbench.redistance`, with its
    ``level`` and ``inside``. ``method``, ``redistance`` and ``seed`` are as in `lsbench.run`, but nothing is
    redistanced unless you ask. ``inflow`` is what enters through a wall; ``extend`` continues whatever touches it.
    """

    def __init__(
        self,
        grid: Grid,
        phi: Shape | ArrayLike,
        *,
        config_dir: ConfigDirs = (),
        level: float | None = None,
        inside: Inside | None = None,
        inflow: Inflow = "outside",
        **keys: Any,
    ) -> None:
        for key in keys:
            if key.partition(".")[0] not in ("method", "redistance", "seed"):
                raise InputError(f"a Tracker takes method, redistance, seed, level, inside and inflow, not {key}")
        if inflow not in get_args(Inflow):
            raise unknown("inflow", inflow, get_args(Inflow))
        job = make_job(keys, config_dir)
        builder, self._asked = Builder(job.folders), any(key.startswith("redistance") for key in keys)
        self.method = builder.build(job.settings.method, "method", Method)  # type: ignore[type-abstract]
        scheme = chosen_scheme(job, self.method, True if "redistance" in job.overrides else None)
        self._stepper = Stepper(self.method, build_redistancer(job, self.method, scheme, builder))
        self.grid, self._seed, self._inflow = grid, job.settings.seed, inflow
        self.time, self.steps = 0.0, 0
        self._said: set[str] = set()
        self._start(_shape_of(grid, phi, level, inside))

    def reset(self, phi: Shape | ArrayLike, *, level: float | None = None, inside: Inside | None = None) -> None:
        """Go on from another level set, given as to the constructor. ``time`` and ``steps`` stay."""
        self._start(_shape_of(self.grid, phi, level, inside))

    def _start(self, shape: Shape, margin: int = 0) -> None:
        self.method.start(self.grid.padded(margin) if margin else self.grid, shape, np.random.default_rng(self._seed))
        self._field = _InBox(self.method, margin)
        self._unmoved: Shape | None = shape
        self._motion: Geometric | None = None
        self._inlets: Inlets = self._inlets if margin else Inlets(self.grid, self._inflow)
        self._forget()

    def _forget(self) -> None:
        for name in ("_front", "curvature"):
            vars(self).pop(name, None)

    def _tell(self, caution: str, depth: int) -> None:
        if caution not in self._said:
            self._said.add(caution)
            warnings.warn(caution, InputWarning, stacklevel=depth + 1)

    @contextmanager
    def _stepping(self, dt: float) -> Iterator[None]:
        if not 0 < dt < math.inf:
            raise InputError(f"dt must be positive and finite, not {dt}")
        try:
            yield
        except RunError as error:
            raise RunError(f"failed at step {self.steps + 1}: {error}") from error
        finally:
            self._forget()
        self.time, self.steps, self._unmoved = self.time + dt, self.steps + 1, None
        if not self.method.is_finite():
            raise RunError(f"the level set is NaN or infinite after step {self.steps}")
        for caution in self.method.cautions():
            self._tell(caution, 4)

    def step(self, velocity: Velocity, dt: float) -> None:
        """Advance by ``dt``.

        ``velocity`` is a `Flow`; or a function ``(points, t)`` like `Flow.velocity`; or one array per axis, held fixed
        over the step (so give the mid-step values). An array has the grid's shape if cell-centred, and one more value
        along its own axis if staggered.
        """
        with self._stepping(dt):
            if not isinstance(velocity, Flow):
                velocity = FunctionFlow(velocity) if callable(velocity) else SampledFlow.on_grid(self.grid, velocity)
            if behind := self._inlets.behind(self.method, velocity, self.time, dt):
                shape = self._unmoved or SampledShape(self.grid, self.distance)
                self._start(self._inlets.laid(shape, behind), MARGIN)
            self._motion = None
            self._stepper.advect(velocity, self.time, dt)

    def step_normal(self, speed: float | str | Speed | ArrayLike, dt: float, curvature: float = 0.0) -> None:
        """Move the interface outward at ``speed - curvature * kappa``, in as many stable parts as ``dt`` needs.

        ``speed`` is a number, values at the cell centres, a formula in x, y, z and t, or a function ``(points, t)``.
        It is read on the interface alone.
        """
        with self._stepping(dt):
            motion = Geometric(_speed_of(self.grid, speed), curvature)
            if self._motion is None:
                motion.start(self.grid, self.method.sample)
            else:
                motion.resume(self._motion)
            self._motion = motion
            self._stepper.follow(motion, self.grid, self.time, self.time + dt)
        if not self._asked and suited_scheme(self.method, True)["name"] != "none":
            self._tell('without redistancing, step_normal can shatter the interface: pass redistance="auto"', 2)

    def sample(self, points: ArrayLike) -> Array:
        """phi at points of shape ``(m, dim)``."""
        return self.method.sample(as_points(points, self.grid.dim))

    @property
    def phi(self) -> Array:
        """The method's own values at the cell centres. Read-only: change the level set with `reset`."""
        return _read_only(self.sample(self.grid.nodes).reshape(self.grid.shape))

    @cached_property
    def _front(self) -> Front:
        phi = np.array(self.sample(self.grid.nodes), dtype=float)
        return extended(self.grid, phi, find_front(self.grid, phi))

    @property
    def distance(self) -> Array:
        """The signed distance to the interface at every cell centre. Without an interface it is the box's diagonal."""
        return _read_only(self._front.distance.reshape(self.grid.shape))

    @property
    def normal(self) -> Array:
        """The outward unit normal at each cell centre's closest point on the interface, as one array per axis."""
        return _read_only(self._front.normal.T.reshape(self.grid.dim, *self.grid.shape))

    @cached_property
    def curvature(self) -> Array:
        """The sum of the principal curvatures at each cell centre's closest point; positive on a ball."""
        front = self._front
        found = np.where(front.normal.any(axis=1), curvature_at(self.grid, front.distance, front.feet), 0.0)
        return _read_only(found.reshape(self.grid.shape))

    def volume(self, refine: int = 4) -> float:
        """The area or volume inside, as a run measures it."""
        return volume(find_region(self._field, Lattice.centred(self.grid, refine)))
