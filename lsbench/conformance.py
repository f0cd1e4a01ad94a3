"""The conformance suite: what every method must do. Our tests and ``lsbench check`` both run it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lsbench.compiler.threads import set_thread_count, thread_count
from lsbench.core import Array, Flow, Grid, Jet, LsbenchError, Method, Shape
from lsbench.engine.boundaries.fallback import for_grid
from lsbench.kernels.geometry.surface import Surface
from lsbench.kernels.tracing.exact import ExactSolution
from lsbench.methods.exact import Exact
from lsbench.metrics.convergence import fit_order
from lsbench.metrics.lattice import Lattice
from lsbench.metrics.marching import interface
from lsbench.metrics.region import checked_sample, find_region
from lsbench.metrics.shape import hausdorff
from lsbench.metrics.volume import volume
from lsbench.scenarios.flows import Rotation, Translation
from lsbench.scenarios.shapes import Ball
from lsbench.scenarios.shapes.periodic import repeated

# A box that is neither square, of unit size nor at the origin; at the base resolution a cell is 0.1 wide.
_LOWER, _UPPER, _RESOLUTION = (-1.0, 2.0, 0.5), (2.2, 4.8, 2.9), 32
_CENTER, _RADIUS = (0.313, 3.377, 1.691), 0.7


class CheckFailed(LsbenchError):
    """What a method did wrong, and the likely cause."""


def _expect(condition: object, explanation: str) -> None:
    if not condition:
        raise CheckFailed(explanation)


class _Lent(Shape):
    """A shape that stops answering once the method has started."""

    def __init__(self, shape: Shape) -> None:
        self._shape, self.returned, self.lipschitz = shape, False, shape.lipschitz

    def _lend(self) -> Shape:
        _expect(not self.returned, "it reads the shape after start(); copy what it needs in start()")
        return self._shape

    def phi(self, points: Array) -> Array:
        return self._lend().phi(points)

    def jet(self, points: Array) -> Jet:
        return self._lend().jet(points)


@dataclass
class _Formula(Flow):
    """A flow in plain NumPy, as a user would write one."""

    function: Callable[[Array, float], Array]

    def velocity(self, points: Array, t: float) -> Array:
        return self.function(points, t)


class Trial:
    """A fresh method, started on a ball. ``periodic`` joins the ends of x and y."""

    def __init__(
        self,
        create: Callable[[], Method],
        dim: int,
        resolution: int = _RESOLUTION,
        shift: float | Array = 0.0,
        periodic: bool = False,
    ) -> None:
        self.grid = Grid.covering(_LOWER[:dim], _UPPER[:dim], resolution, (periodic, periodic, False)[:dim])
        self.method, self.t = for_grid(self.grid, create()), 0.0
        self.shape = Ball(np.add(_CENTER[:dim], shift).tolist(), _RADIUS)
        self._repeated = repeated(self.shape, [self.grid.origin, self.grid.upper], self.grid.seams)
        self.lattice = Lattice.aligned(self.grid, 2)
        self.flow: Flow | None = None
        lent = _Lent(self._repeated)
        self.method.start(self.grid, lent, np.random.default_rng(1))
        lent.returned = not isinstance(self.method, Exact)

    def run(self, flow: Flow, dt: float, steps: int) -> "Trial":
        self.flow = flow
        nodes = self.grid.nodes.copy()
        for step in range(1, steps + 1):
            self.method.step(flow, self.t, dt)
            self.t += dt
            _expect(self.method.is_finite(), f"its state is NaN or infinite after step {step}")
        _expect(np.array_equal(nodes, self.grid.nodes), "it writes to grid.nodes, which is shared; work on a copy")
        return self

    @property
    def exact(self) -> ExactSolution:
        return ExactSolution(self.grid, self._repeated, self.flow, self.t)

    def surface(self, exact: bool = False) -> Surface:
        return interface(find_region(self.exact if exact else self.method, self.lattice, precise=True))

    def volume(self) -> float:
        """In cells."""
        return float(volume(find_region(self.method, self.lattice)) / self.grid.cell_size**self.grid.dim)

    def probe(self) -> Array:
        return checked_sample(
            self.method, np.random.default_rng(2).uniform(self.grid.origin, self.grid.upper, (5000, self.grid.dim))
        )

    def expect_in_place(self, hint: str, cells: float = 0.75) -> None:
        distance = hausdorff(self.surface(), self.surface(exact=True))
        _expect(distance is not None, f"the shape has vanished; {hint}")
        off = (distance or 0.0) / self.grid.cell_size
        _expect(off <= cells, f"the interface is {off:.2f} cells from the exact one, and {cells} are allowed; {hint}")


Create = Callable[[], Method]


def _rotation(dim: int) -> Flow:
    return Rotation([0.6, 3.4, 0.0][:dim], 2 * np.pi)


def start(create: Create, dim: int) -> None:
    """It starts as the shape, negative inside."""
    trial = Trial(create, dim)
    _expect(checked_sample(trial.method, trial.shape.center[None])[0] < 0, "phi must be negative inside the shape")
    trial.expect_in_place("values sit at cell centres, origin + (i + 0.5) * cell_size, indexed [x, y, z]", 0.25)


def still(create: Create, dim: int) -> None:
    """A still flow leaves the interface where it is."""
    trial = Trial(create, dim).run(Translation([0.0] * dim), 0.1, 6)
    trial.expect_in_place("a step without velocity should change little", 0.1 if trial.method.order >= 2 else 0.75)


def translation(create: Create, dim: int) -> None:
    """The shape follows a uniform flow."""
    trial = Trial(create, dim).run(Translation([0.9, -0.35, 0.2][:dim]), 0.1, 6)
    trial.expect_in_place("check the direction of the trace: a node's value comes from trace(nodes, t + dt, -dt)")


def rotation(create: Create, dim: int) -> None:
    """The shape follows a rotation."""
    Trial(create, dim).run(_rotation(dim), 0.15, 6).expect_in_place(
        "check the order of the axes, and the time integrator"
    )


def unsteady(create: Create, dim: int) -> None:
    """The shape follows a NumPy flow that changes in time."""
    flow = _Formula(lambda points, t: np.zeros_like(points) + np.eye(dim)[0] * 4 * t)
    Trial(create, dim).run(flow, 0.15, 4).expect_in_place(
        "check the times passed to the flow: a step runs from t to t + dt"
    )


def order(create: Create, dim: int) -> None:
    """The error near a smooth interface falls at the declared order, over four steps at a fixed Courant number."""
    resolutions, errors = (_RESOLUTION, 2 * _RESOLUTION), []
    for resolution in resolutions:
        trial = Trial(create, dim, resolution).run(_rotation(dim), 0.8 / resolution, 4)
        points = trial.surface(exact=True).vertices
        errors.append(float(np.abs(checked_sample(trial.method, points)).mean()))
    measured, declared = fit_order(resolutions, errors).order or 0.0, trial.method.order
    explanation = f"errors of {errors[0]:.1e} and {errors[1]:.1e} show order {measured:.2f}, not {declared:g}"
    _expect(errors[1] < 1e-8 or measured >= declared - 0.5, explanation)


def repeatability(create: Create, dim: int) -> None:
    """The same seed gives the same numbers, with any number of threads."""
    threads, results = thread_count(), []
    try:
        for count in (1, 3):
            set_thread_count(count)
            results.append(Trial(create, dim).run(_rotation(dim), 0.1, 6).probe())
    finally:
        set_thread_count(threads)
    _expect(
        np.array_equal(results[0], results[1]),
        "two runs differ; draw random numbers only from start()'s rng, and share no state",
    )


def sampling(create: Create, dim: int) -> None:
    """Sampling changes nothing, and works at the walls, beyond them and on no points."""
    watched, alone = Trial(create, dim), Trial(create, dim).run(_rotation(dim), 0.1, 5)
    for _ in range(5):
        watched.probe()
        watched.method.signs()
        watched.run(_rotation(dim), 0.1, 1)
    _expect(np.array_equal(watched.probe(), alone.probe()), "sample() or signs() changes later results")
    points = np.array([watched.grid.origin, watched.grid.upper, np.add(watched.grid.upper, 0.3)])
    before = points.copy()
    _expect(
        (checked_sample(watched.method, points) > 0).all(),
        "phi must be positive at the box's corners, far from the shape",
    )
    _expect(np.array_equal(points, before), "sample() writes to the points that it is given")
    checked_sample(watched.method, np.empty((0, dim)))
    if (signs := watched.method.signs()) is not None:
        inside = watched.lattice.points(np.arange(0, np.prod(watched.lattice.shape), 3))
        claimed = signs[tuple(watched.lattice.owners(a, x) for a, x in enumerate(inside.T))]
        _expect(
            (claimed * watched.method.sample(inside) >= 0).all(), "signs() is sure of a cell where sample() disagrees"
        )


def vanishing(create: Create, dim: int) -> None:
    """A shape that shrinks to a point leaves a finite state; so does starting without one."""
    trial = Trial(create, dim)
    first = trial.volume()
    trial.run(_Formula(lambda points, t: trial.shape.center - points), 0.25, 20)
    _expect(trial.volume() < 0.05 * first, f"{trial.volume():.1f} cells remain of a shape that has shrunk to a point")
    _expect(Trial(create, dim, shift=9.0).run(_rotation(dim), 0.01, 5).volume() == 0, "liquid appears in an empty box")


def leaving(create: Create, dim: int) -> None:
    """A shape that leaves the box is gone."""
    trial = Trial(create, dim).run(Translation([1.0, 0.1, 0.0][:dim]), 0.31, 13)
    _expect(trial.volume() < 1, f"{trial.volume():.1f} cells remain; clamp at the walls, and do not wrap round")


def periodic(create: Create, dim: int) -> None:
    """In a periodic box, a shape crosses the corner whole."""
    to_corner = np.array([1.6, -1.25, 0.0][:dim])  # the path of `translation`, half of it on either side
    trial = Trial(create, dim, shift=to_corner, periodic=True).run(Translation([0.9, -0.35, 0.2][:dim]), 0.1, 6)
    hint = "a method that sets handles_periodic must join the ends of each axis in grid.periodic"
    trial.expect_in_place(hint, 1.0)
    points = trial.surface(exact=True).vertices
    jump = np.abs(
        checked_sample(trial.method, points + 2 * np.array(trial.grid.seams.periods)) - trial.method.sample(points)
    )
    _expect(jump.max() < 1e-3 * trial.grid.cell_size, f"sample() differs by {jump.max():.2g} two periods away; {hint}")


CHECKS = (start, still, translation, rotation, unsteady, order, repeatability, sampling, vanishing, leaving, periodic)
