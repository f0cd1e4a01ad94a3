"""Driving a method from your own time loop."""

import math
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from lsbench.api import ConfigDirs, make_job
from lsbench.config.build import Builder
from lsbench.core import Array, Flow, Grid, InputError, InputWarning, Method, RunError, Shape
from lsbench.core.errors import unknown
from lsbench.core.grid import as_points
from lsbench.core.method import CAME_BACK
from lsbench.engine.array_start import shape_from
from lsbench.engine.boundaries.fallback import for_grid
from lsbench.engine.boundaries.fitting import fitted_shape
from lsbench.engine.boundaries.inlets import CUT_DEPTH, Inflow, Inlets, Masked
from lsbench.engine.redistancing import build_redistancer, chosen_scheme
from lsbench.engine.stepping import Stepper
from lsbench.kernels.fields.level_sets import Inside, announce, plain_array, read_level_set
from lsbench.kernels.geometry.curvature import Geometry, geometry_of
from lsbench.kernels.geometry.front import Front, extended, find_front
from lsbench.methods.conservative.clsvof import CLSVOF
from lsbench.methods.redistance.auto import suited_scheme
from lsbench.metrics.body import extent
from lsbench.metrics.lattice import Lattice
from lsbench.metrics.marching import interface
from lsbench.metrics.region import find_region
from lsbench.metrics.volume import volume
from lsbench.scenarios.flows.periodic import WrappedFlow, check_seams, periodic_flow
from lsbench.scenarios.flows.sampled import FunctionFlow, SampledFlow
from lsbench.scenarios.motions.geometric import Geometric, Speed
from lsbench.scenarios.motions.speeds import SampledSpeed
from lsbench.scenarios.shapes.sampled import SampledShape

Velocity = Flow | Callable[[Array, float], Array] | Sequence[ArrayLike] | Array

_CHOICES = {
    "cut": 'an inlet cuts a drop or a bubble, so inflow="auto" lets no more of it in; inflow="extend" would, as a jet',
    "continued": 'the inside runs from wall to wall, so inflow="auto" lets it go on entering; inflow="outside" would '
    'drain it, and inflow="extend" is the same without this warning',
    "nozzle": 'the box starts full, so inflow="auto" lets the outside enter by its nozzle, as inflow="outside" does',
}
_EDITED = "an array from Tracker.phi was edited, which changes nothing in the tracker until you pass it to reset()"
_UNKNOWN_FLOW = f"{CAME_BACK}, and arrays give no velocity out there, so that part may be wrong; widen the box"


def _shape_of(grid: Grid, phi: Shape | ArrayLike, level: float | None, inside: Inside | None) -> Shape:
    if isinstance(phi, Shape):
        if level is not None or inside is not None:
            raise InputError("level and inside are for an array; a Shape is negative inside")
        return fitted_shape(phi, [grid.origin, grid.upper], grid.seams)[0]
    reading = read_level_set(phi, inside, level, periodic=grid.periodic)
    if reading.phi.shape != grid.shape:
        raise InputError(f"phi has shape {reading.phi.shape}, and the grid {grid.shape}")
    if level is None and inside is None:
        announce(reading, "phi", 3)
    return shape_from(grid, reading)


def _speed_of(grid: Grid, speed: float | str | Speed | ArrayLike) -> float | str | Speed:
    if isinstance(speed, str) or callable(speed):
        return speed
    values = plain_array(speed, "speed").astype(float)
    if values.shape not in ((), grid.shape):
        raise InputError(f"speed has shape {values.shape}: give one number, or the grid's shape {grid.shape}")
    if not np.isfinite(values).all():
        raise InputError("speed has NaN or infinite values")
    return SampledSpeed(grid, values) if values.shape else float(values)


def _read_only(values: Array) -> Array:
    values.flags.writeable = False
    return values


def _front_of(grid: Grid, phi: Array) -> Front:
    return extended(grid, phi.ravel(), find_front(grid, phi.ravel()))


class Tracker:
    """A level set that you step with your own velocities.

    ``phi`` is a `Shape` or the values at the grid's cell centres, which are read as by `lsbench.redistance`, with its
    ``level`` and ``inside``. ``method``, ``redistance`` and ``seed`` are as in `lsbench.run`, but nothing is
    redistanced unless you ask.

    ``inflow`` is what enters through a wall: ``outside``, ``inside``, or with ``extend`` whatever touches it. ``auto``
    continues a region that runs from wall to wall, such as a pool, but not a drop that the inlet cuts.

    Along a periodic axis of the grid, arrays and velocities must meet themselves at the two ends.
    """

    def __init__(
        self,
        grid: Grid,
        phi: Shape | ArrayLike,
        *,
        config_dir: ConfigDirs = (),
        level: float | None = None,
        inside: Inside | None = None,
        inflow: Inflow = "auto",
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
        redistancer = build_redistancer(job, self.method, scheme, builder)
        self._method = for_grid(grid, self.method, redistancer)
        self._stepper = Stepper(self._method, redistancer)
        self.grid, self._seed = grid, job.settings.seed
        self.time, self.steps = 0.0, 0
        self._said: set[str] = set()
        self._lent: deque[tuple[Array, Array]] = deque(maxlen=2)
        """The latest arrays that `phi` gave out, each with what it held."""
        self._has_checked_lent = self._knows_flow_outside = True
        shape = _shape_of(grid, phi, level, inside)
        self._start(shape, Inlets(grid, inflow, is_full=bool(grid.sample(shape.phi).max() < 0)))

    def reset(self, phi: Shape | ArrayLike, *, level: float | None = None, inside: Inside | None = None) -> None:
        """Go on from another level set, given as to the constructor. ``time`` and ``steps`` stay.

        The tracker's own `phi` changes nothing, so a method keeps what it holds between the nodes.
        """
        if not (level in (None, 0) and inside in (None, "negative", "dark") and self._holds(phi)):
            self._start(_shape_of(self.grid, phi, level, inside), Inlets(self.grid, self._inlets.inflow))
        self._lent.clear()

    def _holds(self, phi: Shape | ArrayLike) -> bool:
        """Whether these are the present node values, to single precision."""
        if isinstance(phi, Shape) or (values := plain_array(phi, "phi")).shape != self.grid.shape:
            return False
        return np.allclose(values, self._nodes, rtol=2e-7, atol=1e-7 * self.grid.cell_size)

    def _start(self, shape: Shape, inlets: Inlets) -> None:
        self._inlets, self._field = inlets, Masked(self._method, inlets)
        self._restart(shape)

    def _restart(self, shape: Shape) -> None:
        self._method.start(self.grid, shape, np.random.default_rng(self._seed))
        self._stepper.watch_walls(self.grid)
        self._started_clean = self._inlets.is_clean(self._method)
        self._motion: Geometric | None = None
        self._forget()

    @property
    def _is_trusted(self) -> bool:
        """Whether all that the method brings in at a wall has left the box before, and been held outside."""
        farthest = self._stepper.excursions.farthest if self._stepper.excursions else 0.0
        return self._started_clean and farthest < self._stepper.reach_outside

    def _cut_inflow(self) -> None:
        """Start the method again without what it has wrongly let in."""
        distance = _front_of(self.grid, self.grid.sample(self._method.sample)).distance
        self._restart(self._inlets.mended(SampledShape(self.grid, distance.reshape(self.grid.shape))))
        self._inlets.restarted(self._method)

    def _forget(self) -> None:
        for name in ("_nodes", "_front", "_geometry"):
            vars(self).pop(name, None)

    def _check_lent(self, depth: int = 2) -> None:
        self._has_checked_lent = True
        if not all(np.array_equal(lent, held) for lent, held in self._lent):
            self._lent.clear()
            self._tell(_EDITED, depth + 1)

    def _tell(self, caution: str, depth: int) -> None:
        topic = CAME_BACK if caution.startswith(CAME_BACK) else caution
        if topic not in self._said:
            self._said.add(topic)
            warnings.warn(caution, InputWarning, stacklevel=depth + 1)

    @contextmanager
    def _stepping(self, dt: float) -> Iterator[None]:
        if not 0 < dt < math.inf:
            raise InputError(f"dt must be positive and finite, not {dt}")
        self._check_lent(4)
        try:
            yield
        except RunError as error:
            raise RunError(f"failed at step {self.steps + 1}: {error}") from error
        finally:
            self._forget()
        self.time, self.steps = self.time + dt, self.steps + 1
        if not self._method.is_finite():
            raise RunError(f"the level set is NaN or infinite after step {self.steps}")
        for caution in self._cautions():
            self._tell(caution, 4)

    def _cautions(self) -> list[str]:
        said, excursions = self._stepper.cautions(), self._stepper.excursions
        if excursions is not None and excursions.exceed(0.0) and not self._knows_flow_outside:
            said.append(_UNKNOWN_FLOW)
        return [*said, _CHOICES[self._inlets.choice]] if self._inlets.choice else said

    def step(self, velocity: Velocity, dt: float) -> None:
        """Advance by ``dt``.

        ``velocity`` is a `Flow`; or a function ``(points, t)`` like `Flow.velocity`; or one array per axis, held fixed
        over the step (so give the mid-step values). An array has the grid's shape if cell-centred, and one more value
        along its own axis if staggered.
        """
        with self._stepping(dt):
            flow = self._flow_of(velocity, dt)
            self._inlets.enter(self._method, flow, self.time, dt, self._is_trusted)
            self._motion = None
            self._stepper.advect(flow, self.time, dt)
            if self._inlets.depth >= CUT_DEPTH and self._method.is_finite():
                self._cut_inflow()

    def _flow_of(self, velocity: Velocity, dt: float) -> Flow:
        if isinstance(velocity, Flow) or callable(velocity):
            flow, grid = velocity if isinstance(velocity, Flow) else FunctionFlow(velocity), self.grid
            if not grid.is_periodic:
                return flow
            times = [self.time + dt / 2]
            check_seams(flow, grid.seams, grid.upper, times, "the flow")
            if isinstance(flow, FunctionFlow):  # which need have no value outside the box
                return WrappedFlow(flow, grid.seams)
            return periodic_flow(flow, grid.seams, grid.upper, times)
        flow = SampledFlow.on_grid(self.grid, velocity)
        self._knows_flow_outside = self._knows_flow_outside and not any(
            np.ptp(part) for part in map(np.asarray, velocity)
        )
        return flow

    def step_normal(self, speed: float | str | Speed | ArrayLike, dt: float, curvature: float = 0.0) -> None:
        """Move the interface outward at ``speed - curvature * kappa``, in as many stable parts as ``dt`` needs.

        ``speed`` is a number, values at the cell centres, a formula in x, y, z and t, or a function ``(points, t)``.
        It is read on the interface alone.
        """
        with self._stepping(dt):
            motion = Geometric(_speed_of(self.grid, speed), curvature)
            if self._inlets.depth >= 1:  # a mask does not follow the motion
                self._cut_inflow()
            if self._motion is None:
                motion.start(self.grid, self._method.sample)
            else:
                motion.resume(self._motion)
            self._motion = motion
            self._stepper.follow(motion, self.grid, self.time, self.time + dt)
        if not self._asked and suited_scheme(self.method, True)["name"] != "none":
            self._tell('without redistancing, step_normal can shatter the interface: pass redistance="auto"', 2)

    def sample(self, points: ArrayLike) -> Array:
        """phi at points of shape ``(m, dim)``."""
        if not self._has_checked_lent:  # a solver may call this once a point
            self._check_lent()
        return self._field.sample(as_points(points, self.grid.dim))

    @cached_property
    def _nodes(self) -> Array:
        return np.array(self._field.sample(self.grid.nodes), dtype=float).reshape(self.grid.shape)

    @property
    def phi(self) -> Array:
        """A copy of the method's own values at the cell centres. An edit counts once it is assigned, or `reset` to."""
        self._check_lent()
        self._lent.append((values := self._nodes.copy(), self._nodes))
        self._has_checked_lent = False
        return values

    @phi.setter
    def phi(self, phi: Shape | ArrayLike) -> None:
        self.reset(phi)

    @cached_property
    def _front(self) -> Front:
        return _front_of(self.grid, self._nodes)

    @cached_property
    def _geometry(self) -> Geometry:
        fractions = self._method.fractions if isinstance(self._method, CLSVOF) else None
        return geometry_of(self.grid, self._nodes, self._front, fractions)

    @property
    def distance(self) -> Array:
        """The signed distance to the interface at every cell centre. Without an interface it is the box's diagonal."""
        self._check_lent()
        return _read_only(self._front.distance.reshape(self.grid.shape))

    @property
    def normal(self) -> Array:
        """The outward unit normal at each cell centre's closest point on the interface, as one array per axis."""
        self._check_lent()
        return _read_only(self._geometry.normal.T.reshape(self.grid.dim, *self.grid.shape))

    @property
    def curvature(self) -> Array:
        """The sum of the principal curvatures at each cell centre's closest point; positive on a ball."""
        self._check_lent()
        return _read_only(self._geometry.curvature.reshape(self.grid.shape))

    def volume(self, refine: int = 4) -> float:
        """The area or volume inside, as a run measures it."""
        self._check_lent()
        return volume(find_region(self._field, Lattice.centred(self.grid, refine)))

    def area(self, refine: int = 4) -> float:
        """The interface's length in 2D, and its area in 3D. A wall that the inside touches is no part of it."""
        self._check_lent()
        return extent(interface(find_region(self._field, Lattice.centred(self.grid, refine), precise=True)))
