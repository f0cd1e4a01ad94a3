"""``scenario=custom``: the user's shape and flow, with defaults for everything else."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from annotated_types import Ge, MinLen

from lsbench.core import Flow, Grid, InputError, Motion, Scenario, Shape
from lsbench.core.errors import unknown
from lsbench.core.grid import Periodic, periodic_axes, spell_point
from lsbench.core.params import Count, Positive, Vector
from lsbench.core.scenario import Box, check_box
from lsbench.kernels.fields.level_sets import Inside
from lsbench.kernels.walls import Axes
from lsbench.readers.guard import Tell
from lsbench.readers.shapes import Hints, load_shape
from lsbench.scenarios import flows
from lsbench.scenarios.flows.formula import FormulaFlow, split_formulas
from lsbench.scenarios.flows.periods import extent, periodic_reading
from lsbench.scenarios.flows.sampled import Component, SampledFlow
from lsbench.scenarios.motions.geometric import Geometric, Speed
from lsbench.scenarios.shapes import Ball
from lsbench.scenarios.shapes.placement import default_center, place

DEFAULT_RESOLUTION = {2: 128, 3: 50}
DEFAULT_STEPS = 200

_BUILT_IN: dict[str, Callable[[Any], Flow]] = {
    "rotation": lambda box: flows.Rotation(list(np.mean(box, axis=0))),
    "swirl": lambda box: flows.Swirl(list(np.mean(box, axis=0)), 0.4 * _side(box), 0.01 * _side(box)),
    "translation": lambda box: flows.Translation([0.0, -0.3 * _side(box), 0.0][: len(box[0])]),
    "vortex": lambda box: flows.Vortex(8.0),
    "enright": lambda box: flows.Enright(3.0),
    "sixteen_vortices": lambda box: flows.SixteenVortices(2.0),
    "double_gyre": lambda box: flows.DoubleGyre(),
    "squeeze": lambda box: flows.Squeeze([1.0, -0.5, 0.0][: len(box[0])]),
}
_DIMENSIONS = {"vortex": 2, "sixteen_vortices": 2, "double_gyre": 2, "enright": 3}
"""Of the built-in flows that have only one."""


def _side(box: Box) -> float:
    return float(np.ptp(box, axis=0).min())


def _flow_files(flow: Any) -> list[Path]:
    """The files that ``scenario.flow`` names, if it names any. No formula ends in a dot and a word."""
    given = [flow] if isinstance(flow, str) else flow if isinstance(flow, list) else []
    paths = [Path(item).expanduser() for item in given if isinstance(item, str)]
    return paths if paths and all(path.suffix[1:].isalnum() and path.suffix[1].isalpha() for path in paths) else []


def _teller(notes: list[str], files: list[Path]) -> Tell:
    def tell(sentence: str) -> None:
        if (note := f"{', '.join(file.name for file in files)}: {sentence}") not in notes:
            notes.append(note)

    return tell


def _sampled_flow(
    files: list[Path], hints: Hints, box: Box | None, periodic: Periodic, tell: Tell
) -> tuple[SampledFlow, Box]:
    """The flow, and the user's box or else its own."""
    from lsbench.readers.velocities.velocity import read_velocity

    variables = read_velocity(files, hints, tell)
    components = [
        Component(v.values if "t" in v.axes else v.values[None], [axis for role, axis in v.axes.items() if role != "t"])
        for v in variables
    ]
    source, seams = ", ".join(map(str, files)), None
    if box:
        check_box(box)
    if any(axes := periodic_axes(periodic, len(box[0] if box else components), "scenario.periodic")):
        if len(axes) != len(components):
            raise InputError(f"{source}: the flow is {len(components)}D, but scenario.box is not")
        try:
            components, seams, box = periodic_reading(components, axes, box, tell)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
    flow = SampledFlow(components, variables[0].axes.get("t"), source, seams)
    if (misfit := flow.misfit(components)) > 0.01:
        tell(
            f"it is resampled to an even spacing, which misses its finest samples by up to {misfit:.0%} of the "
            "greatest speed; to keep that detail, resample it yourself"
        )
    return flow, box or extent(components)


def _default_flow(box: Box, periodic: Axes) -> Flow:
    """A rotation; or a diagonal along the periodic axes, which brings the shape back to its start at time 1."""
    if not any(periodic):
        return _BUILT_IN["rotation"](box)
    flow = flows.Translation((np.ptp(box, axis=0) * periodic).tolist())
    flow.period = 1.0
    return flow


def _default_resolution(box: Box, periodic: Axes) -> int:
    """The usual one, or the nearest to it at which every periodic side is whole cells."""
    usual = DEFAULT_RESOLUTION[len(periodic)]
    for resolution in sorted(range(usual // 2, 2 * usual + 1), key=lambda n: abs(n - usual)):
        with suppress(InputError):
            Grid.covering(box[0], box[1], resolution, periodic)
            return resolution
    return usual


class _Survey(NamedTuple):
    """Of a flow in a box."""

    speed: float
    """The greatest."""
    wallward_speed: float
    """The same without the components along periodic axes."""
    strain: float
    """The root mean square of the gradient."""
    divergence: float
    """Its root mean square."""


def _survey(flow: Flow, box: Box, periodic: Axes, times: Sequence[float]) -> _Survey:
    points = Grid.covering(box[0], box[1], 48 if len(box[0]) == 2 else 16).nodes
    velocity = np.concatenate([flow.velocity(points, t) for t in times])
    gradient = np.concatenate([flow.velocity_gradient(points, t) for t in times])
    if bad := np.flatnonzero(~np.isfinite(velocity).all(axis=1)).tolist():
        where = f"{spell_point(points[bad[0] % len(points)])}, t = {times[bad[0] // len(points)]:g}"
        raise InputError(f"scenario.flow gives a NaN or infinite velocity at {where}")
    speed = float(np.linalg.norm(velocity, axis=1).max())
    squares = (gradient**2).sum(axis=(1, 2)), np.trace(gradient, axis1=1, axis2=2) ** 2
    strain, divergence = (math.sqrt(np.nanmean(part)) for part in squares)
    rounding = 1e-9 * speed / _side(box)  # all that a uniform flow's gradient is
    wallward = float(np.linalg.norm(velocity * np.logical_not(periodic), axis=1).max())
    return _Survey(speed, wallward, strain * (strain > rounding), divergence * (divergence > rounding))


def _duration(flow: Flow, box: Box, periodic: Axes) -> float:
    """A flow's period, if it has one. Else long enough to deform a shape, and short enough to keep it off the walls.

    Along periodic axes it may travel as far as the box's diagonal.
    """
    if flow.period is not None:
        return flow.period
    frames = flow.times if isinstance(flow, SampledFlow) and len(flow.times) > 1 else None
    times = [0.0, 0.37, 0.81] if frames is None else list(frames[:: len(frames) // 4 + 1])
    speed, wallward_speed, strain, _ = _survey(flow, box, periodic, times)
    between_walls = np.ptp(np.array(box, float), axis=0).min(where=np.logical_not(periodic), initial=math.inf)
    limits = [(0.3 * between_walls, wallward_speed), (math.dist(*box), speed), (4, strain)]
    natural = min(amount / rate for amount, rate in limits if rate) if speed else 1.0
    return min(float(f"{natural:.1g}"), math.inf if frames is None else float(frames[-1]))


def _default_end(flow: Flow | None, motion: Motion | None, box: Box, periodic: Axes) -> float:
    if motion is None:
        assert flow is not None
        return _duration(flow, box, periodic)
    if not isinstance(motion, Geometric):
        raise InputError("scenario.checkpoints is required with scenario.motion")
    own = Geometric(motion.speed, motion.curvature).duration(Grid.covering(box[0], box[1], 16))
    end = min(float(f"{own:.1g}"), _duration(flow, box, periodic) if flow else math.inf)
    return end if end < math.inf else 1.0


def _check_flow(flow: Flow, box: Box, periodic: Axes, end: float, from_file: bool, notes: list[str]) -> float:
    """Note what is unusual about the flow, and give its default time step."""
    flow.check_times(end)
    speed, _, strain, divergence = _survey(flow, box, periodic, [0.0, end / 3, end])
    is_compressible = divergence > 1e-6 * strain
    if from_file or is_compressible:
        found = f"RMS divergence {divergence:.3g} ({divergence / (strain or 1):.1%} of its gradient)"
        advice = f"{found}; volume is not conserved, so compare with exact_volume_pct"
        notes.append(
            f"flow: box {spell_point(box[0])} to {spell_point(box[1])}, speed up to {speed:.3g}, "
            + (advice if is_compressible else "no divergence")
        )
    # At most a fifth of a radian of turning a step, and at least the default number of steps.
    return end / (DEFAULT_STEPS * max(1, math.ceil(5 * strain * end / DEFAULT_STEPS)))


def _dimension(shape: object, flow: object, box: Box | None) -> int:
    """The shape's if it has one, else the box's, else the flow's."""
    if isinstance(shape, Shape) and (bounds := shape.bounds()):
        return len(bounds[0])
    if box:
        return len(box[0])
    if isinstance(flow, Flow | Motion):
        return flow.dim or 2
    return 3 if flow == "enright" or (isinstance(flow, dict) and "w" in flow) else 2


def _settled_dimension(flow: object, box: Box | None, center: Vector | None) -> int | None:
    """What the keys other than the shape say, if any of them does."""
    if box or center:
        return len(box[0] if box else center or ())
    if isinstance(flow, str):
        return _DIMENSIONS.get(flow)
    if isinstance(flow, dict):
        return 3 if "w" in flow else None
    return getattr(flow, "dim", None)


def custom(
    shape: Shape | str | None = None,
    flow: Flow | str | list[Any] | dict[str, Any] | None = None,
    box: Box | None = None,
    resolution: Count | None = None,
    dt: Positive | None = None,
    checkpoints: Annotated[Sequence[Positive], MinLen(1)] | None = None,
    fit: bool = True,
    center: Vector | None = None,
    size: Positive | None = None,
    inside: Inside | None = None,
    axis_order: Literal["xyz", "zyx"] | None = None,
    variable: str | None = None,
    components: list[str] | None = None,
    columns: list[str] | None = None,
    level: float | None = None,
    fill: Literal["evenodd"] | None = None,
    missing: Literal["zero", "interpolate"] | None = None,
    units: bool = True,
    speed: float | str | Speed | None = None,
    curvature: Annotated[float, Ge(0)] | None = None,
    motion: Motion | None = None,
    fluids: dict[str, Any] | None = None,
    periodic: Periodic = False,
) -> Scenario:
    """The keys are described in ``conf/scenario/custom.yaml``."""
    hints = Hints(inside, axis_order, variable, components, columns, level, fill, missing, units)
    files = _flow_files(flow)
    notes: list[str] = []
    is_geometric = speed is not None or curvature is not None
    if motion is not None and (is_geometric or flow is not None):
        raise InputError("scenario.motion takes the place of scenario.flow, speed and curvature; give only one")
    if fluids is not None:
        from lsbench.scenarios.motions.fluids.motion import TwoPhase, in_fluids

        if motion is not None or is_geometric or flow is not None:
            raise InputError("scenario.fluids takes the place of scenario.flow, speed, curvature and motion")
        motion = TwoPhase(fluids)
    is_still = flow is None and (is_geometric or motion is not None)
    if files:
        flow, box = _sampled_flow(files, hints, box, periodic, _teller(notes, files))
    elif isinstance(flow, str) and flow.strip().isidentifier():
        if flow not in _BUILT_IN:
            raise unknown("built-in flow", flow, _BUILT_IN)
    elif flow is not None and not isinstance(flow, Flow):
        flow = split_formulas(flow)
    path = Path(shape).expanduser() if isinstance(shape, str) else None
    if columns is not None and files and (len(columns) > 3 or "u" in columns):  # they are the flow's
        hints = hints._replace(columns=None)
    geometric = Geometric(speed or 0.0, curvature or 0.0) if is_geometric else None
    hints = hints._replace(dim=_settled_dimension(flow, box, center) or getattr(motion or geometric, "dim", None))
    surfaces, readers, shape_files = load_shape(path, hints, _teller(notes, [path])) if path else ([], [], [])

    dim = surfaces[0].dim if surfaces else _dimension(shape, (motion or geometric) if is_still else flow, box)
    box = box or [[0.0] * dim, [1.0] * dim]
    check_box(box)
    periodic_along = periodic_axes(periodic, len(box[0]), "scenario.periodic")
    if flow is None:
        flow = _default_flow(box, periodic_along)
    elif not isinstance(flow, Flow):
        flow = _BUILT_IN[flow](box) if isinstance(flow, str) else FormulaFlow(flow, dim)
    if {len(box[0]), flow.dim or dim} != {dim}:
        raise InputError(f"the shape is {dim}D, but the {'flow' if flow.dim not in (None, dim) else 'box'} is not")

    if path:
        shape, placement = place(surfaces, box, fit, center, size, periodic_along)
        notes.append(f"{path.name}: {dim}D, {placement}")
    elif not isinstance(shape, Shape):
        shape = Ball(center or default_center(box), (size or 0.3 * _side(box)) / 2)
        notes.append(f"no shape given: a ball of radius {shape.radius:.6g} at {spell_point(list(shape.center))}")
    elif center is not None or size is not None:
        raise InputError("scenario.center and scenario.size place a file's shape; a primitive has keys of its own")

    resolution = resolution or _default_resolution(box, periodic_along)
    carrier = None if is_still else flow
    if geometric:
        motion = Geometric(geometric.speed, geometric.curvature, carrier)
    if fluids is not None:
        scenario = in_fluids(shape, fluids, box, resolution, checkpoints, dt, periodic)
        scenario.readers.append(in_fluids.__module__)
    else:
        end = max(checkpoints) if checkpoints else _default_end(carrier, motion, box, periodic_along)
        if carrier:
            steady_dt = _check_flow(carrier, box, periodic_along, end, bool(files), notes)
            dt = dt or (None if motion else steady_dt)
        scenario = Scenario(
            shape, None if motion else flow, box, resolution, dt, checkpoints or [end / 2, end], motion, periodic
        )
    scenario.notes, scenario.files = notes + scenario.notes, [*files, *shape_files]
    scenario.readers += ["lsbench.readers.velocities.velocity"] * bool(files) + readers
    return scenario
