"""``make bench``: lsbench beside its peers, as Markdown. Name sections to run only those."""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import skfmm
from peers import ScipyStepper, jax_weno5, vienna_sphere
from periodic import periodic
from pressure import pressure
from released import released
from timing import HEADER, Row, agreed, medians, totals

import lsbench
from lsbench.api import make_job
from lsbench.compiler.threads import set_thread_count, thread_count
from lsbench.core import Grid
from lsbench.engine import stepping
from lsbench.engine.measuring import Meter
from lsbench.engine.setup import Setup
from lsbench.kernels.geometry.surface import Surface
from lsbench.metrics.lattice import Lattice
from lsbench.metrics.region import find_region
from lsbench.scenarios.shapes import Ball
from lsbench.scenarios.shapes.enclosed import Enclosed
from lsbench.storage.provenance import processor


class Stepper:
    """One of our methods, stepped as a run steps it."""

    def __init__(self, **keys: Any) -> None:
        setup = Setup(make_job(keys))
        self.grid, self.scenario, self.method, self.t = setup.grid, setup.scenario, setup.method, 0.0
        self.redistancer = setup.redistancer
        self.restart()

    def restart(self) -> "Stepper":
        self.method.start(self.grid, self.scenario.shape, np.random.default_rng(0))
        self.t, self._clock = 0.0, stepping.Stepper(self.method, self.redistancer)
        return self

    def advance(self, steps: int, dt: float = 0.02) -> None:
        for _ in range(steps):
            if self.redistancer:
                self._clock.advect(self.scenario.flow, self.t, dt)
            else:
                self.method.step(self.scenario.flow, self.t, dt)
            self.t += dt

    def initial(self) -> np.ndarray:
        return self.scenario.shape.phi(self.grid.nodes)

    def gap(self, phi: np.ndarray) -> float:
        """The mean difference from another solution near its interface, in cells."""
        near = np.abs(phi.ravel()) < self.grid.cell_size
        return float(np.abs(self.method.sample(self.grid.nodes[near]) - phi.ravel()[near]).mean() / self.grid.cell_size)


def _beside_scipy(method: str, scenario: str, order: int, target: float, steps: int, limit: float) -> Row:
    ours = Stepper(method=method, scenario=scenario)
    theirs = ScipyStepper(ours.grid, ours.initial(), order)
    ours.advance(10), theirs.advance(10)
    check = agreed("gap in cells", ours.gap(theirs.phi), limit)
    a, b = medians(lambda: ours.advance(steps), lambda: theirs.advance(steps))
    return Row(f"`{method}` step, {scenario}", a / steps, f"NumPy RK4 + SciPy order {order}", b / steps, target, check)


def steps() -> Iterator[Row]:
    for scenario, count in (("leveque", 30), ("leveque3d", 8)):
        yield _beside_scipy("linear", scenario, 1, 20, count, 1e-10)
        yield _beside_scipy("cubic", scenario, 3, 12, count, 1e-2)
    yield _beside_scipy("pfmls", "leveque", 1, 4, 32, 0.1)


def _through_leveque(work: str, target: float, **keys: str) -> Row:
    """Particles multiply and thin out again, so this is the mean over the whole of ``leveque``."""
    ours, count = Stepper(scenario="leveque", **keys), 624
    theirs = ScipyStepper(ours.grid, ours.initial(), 1)
    ours.advance(10), theirs.advance(10)  # before a redistancing changes the slope
    check = agreed("gap in cells", ours.gap(theirs.phi), 0.1)
    ours.restart().advance(count)  # compiles all that the way back needs
    ours.restart()
    a, b = totals(lambda: ours.advance(12), lambda: theirs.advance(4), rounds=count // 12)
    return Row(f"{work} mean step, leveque", a / count, "NumPy RK4 + SciPy order 1", 3 * b / count, target, check)


def stretching() -> Iterator[Row]:
    yield _through_leveque("`pfmls_plus`", 1.67, method="pfmls_plus")


def newton() -> Iterator[Row]:
    yield _through_leveque("`pfmls` + `particle_newton`", 1.25, method="pfmls", redistance="particle_newton")


def growing() -> Iterator[Row]:
    """A sphere grows from radius 0.2 to 0.4, set-up included. The error is the mean of its surface's vertices."""
    centre = [0.503, 0.505, 0.502]

    def error(vertices: np.ndarray) -> float:
        return float(np.abs(np.linalg.norm(vertices - centre, axis=1) - 0.4).mean())

    def grow(method: str, cells: int) -> lsbench.Tracker:
        grid = Grid((0, 0, 0), 1 / cells, (cells,) * 3)
        tracker = lsbench.Tracker(grid, Ball(centre, 0.2), method=method, redistance="auto")
        tracker.step_normal(1.0, 0.2)
        return tracker

    theirs = partial(vienna_sphere, centre, 0.2, 0.2, 64)
    for method, cells, target in (("pfmls_plus", 16, 2), ("garmls", 16, 2), ("garmls", 64, None)):
        tracker = grow(method, cells)
        vertices = find_region(tracker.method, Lattice.aligned(tracker.grid, 2), precise=True).crossings()
        check = agreed("error ratio", error(vertices) / error(theirs()()), 1.0)
        a, b = medians(partial(grow, method, cells), theirs, rounds=3)
        yield Row(f"`{method}` grows a sphere at {cells}³", a, "ViennaLS at 64³", b, target, check)


def weno() -> Iterator[Row]:
    ours, count = Stepper(method="weno5", scenario="zalesak"), 25
    theirs = jax_weno5(ours.grid, ours.initial(), cfl=0.8)  # the five substeps a step that ours takes
    a, b = medians(lambda: ours.restart().advance(count), lambda: theirs(0.02 * count), rounds=5)
    check = agreed("gap in cells", ours.gap(theirs(0.02 * count)), 1e-2)
    yield Row("`weno5` step, zalesak", a / count, "hj_reachability, very_high", b / count, 3, check)


def vof() -> Iterator[Row]:
    """The mean sub-step up to full stretch. Steps are short enough to need one each, so both take as many."""
    for scenario, resolution, end in (("zalesak", 200, 1.0), ("vortex", 128, 4.0), ("enright3d", 64, 1.5)):
        rivals = [Stepper(method=name, scenario=scenario, resolution=resolution) for name in ("clsvof", "weno5")]
        dt = (0.15 if scenario == "enright3d" else 0.3) / resolution
        for rival in rivals:
            rival.advance(2, dt), rival.restart()
        before = [rival.method.counters()["substeps"] for rival in rivals]
        seconds = totals(*(partial(rival.advance, 20, dt) for rival in rivals), rounds=round(end / dt / 20))
        counts = [rival.method.counters()["substeps"] - start for rival, start in zip(rivals, before, strict=True)]
        check = agreed("difference in sub-steps", abs(counts[0] - counts[1]), 0)
        ours, theirs = np.divide(seconds, counts)
        yield Row(f"`clsvof` sub-step, {scenario} at {resolution}", ours, "`weno5`", theirs, 1, check)


def _redistancing(shape: tuple[int, ...], scheme: str, order: int) -> Row:
    grid = Grid((0.0,) * len(shape), 1 / shape[0], shape)
    exact = (np.linalg.norm(grid.nodes - 0.48, axis=1) - 0.25).reshape(shape)
    phi, h = exact * (0.5 + grid.nodes[:, 0].reshape(shape)), grid.cell_size
    rivals = lambda: lsbench.redistance(phi, h, scheme), lambda: skfmm.distance(phi, h, order=order)
    errors = [np.abs(rival() - exact) for rival in rivals]
    parts = {"near": np.abs(exact) < 2 * h, "everywhere": np.ones(shape, bool)}
    checks = [
        agreed(f"error ratio {name}", errors[0][at].mean() / errors[1][at].mean(), 1.001) for name, at in parts.items()
    ]
    a, b = medians(*rivals, rounds=25 if grid.size < 1e5 else 5)
    return Row(f"`{scheme}`, {' x '.join(map(str, shape))}", a, f"scikit-fmm order {order}", b, 2, ", ".join(checks))


def redistancing() -> Iterator[Row]:
    for shape in ((200, 200), (1000, 1000), (100, 100, 100)):
        yield _redistancing(shape, "hfmm", 1)
        yield _redistancing(shape, "hnewton", 2)


def _threads(method: str, scenario: str, resolution: int) -> Row:
    steppers = [Stepper(method=method, scenario=scenario, resolution=resolution) for _ in range(2)]

    def advance(threads: int) -> None:
        set_thread_count(threads)
        steppers[threads - 1].advance(4, 0.002)

    two, one = medians(lambda: advance(2), lambda: advance(1), rounds=5)
    nodes = steppers[0].grid.nodes
    check = agreed(
        "difference", float(np.abs(steppers[0].method.sample(nodes) - steppers[1].method.sample(nodes)).max()), 0.0
    )
    return Row(f"`{method}`, {scenario} at {resolution}, 2 threads", two / 4, "1 thread", one / 4, 1.6, check)


def threads() -> Iterator[Row]:
    before = thread_count()
    for method in (
        "linear",
        "quadratic",
        "cubic",
        "bfecc",
        "cubic_rm",
        "gals",
        "garmls",
        "pls",
        "nbflip",
        "pfmls",
        "pfmls_plus",
        "charmap",
        "weno5",
        "cls",
        "pls_enright",
    ):
        yield _threads(method, "leveque3d", 108)
    set_thread_count(before)


def measuring() -> Iterator[Row]:
    """Single runs, which trace their own exact solution. In 2D any measure may take 0.3 seconds."""
    for scenario in ("zalesak", "leveque", "leveque3d"):
        for method in ("linear", "cubic", "garmls", "charmap", "pfmls", "pfmls_plus"):
            result = lsbench.run(method=method, scenario=scenario)
            ours, theirs = (result.record.counters[f"{part}_seconds"] for part in ("measuring", "stepping"))
            target = None if result.grid.dim == 2 and ours < 0.3 else 1
            yield Row(f"measuring `{method}` on {scenario}", ours, "its stepping", theirs, target, "one run")


def meshes() -> Iterator[Row]:
    """A ball of 100,000 faces at 100³: its distances beside libigl's, and its start beside the same ball's formula."""
    import igl
    import trimesh

    mesh, centre = trimesh.creation.uv_sphere(radius=0.28, count=[160, 160]), [0.5, 0.65, 0.5]
    vertices, faces = np.array(mesh.vertices) + centre, np.array(mesh.faces)
    shape, nodes = Enclosed(Surface(vertices, faces, wound=True)), Grid((0, 0, 0), 0.004, (250,) * 3).nodes
    points = np.ascontiguousarray(nodes[np.abs(np.linalg.norm(nodes - centre, axis=1) - 0.28) < 0.02])

    def peer() -> np.ndarray:
        inside = igl.fast_winding_number(vertices, faces, points) > 0.5
        return np.sqrt(igl.point_mesh_squared_distance(points, vertices, faces)[0]) * (1 - 2 * inside)

    ours, theirs = medians(lambda: shape.phi(points), peer, rounds=3)
    check = agreed("gap", np.abs(shape.phi(points) - peer()).max(), 1e-4)
    yield Row("distance to a mesh, in its band", ours, "libigl", theirs, 1, check)

    with tempfile.TemporaryDirectory() as folder:
        mesh.export(path := f"{folder}/ball.stl")
        for method in ("linear", "pfmls"):
            keys = {"method": method, "resolution": 100, "steps": 0}
            shapes = (path, {"kind": "ball", "center": centre, "radius": 0.28})
            starts = [partial(first_step, scenario={"name": "custom", "shape": given}, **keys) for given in shapes]
            ours, theirs = medians(*starts, rounds=3)
            yield Row(f"`{method}` up to its first step, from a mesh", ours, "from a formula", theirs, 0.5, "same ball")


def first_step(**keys: Any) -> None:
    """All that a run does before it steps: read, measure the exact volume, start, and measure that."""
    setup = Setup(make_job(keys))
    meter = Meter(setup.scenario, setup.grid, setup.settings.measure)
    setup.method.start(setup.grid, setup.scenario.shape, np.random.default_rng(0))
    meter.volume(setup.method)


SECTIONS = {
    section.__name__: section
    for section in (
        steps,
        stretching,
        newton,
        released,
        periodic,
        growing,
        pressure,
        weno,
        vof,
        redistancing,
        threads,
        measuring,
        meshes,
    )
}

if __name__ == "__main__":
    print(f"{processor()}, {thread_count()} threads\n\n{HEADER}")
    for name in sys.argv[1:] or SECTIONS:
        for row in SECTIONS[name]():
            print(row, flush=True)
