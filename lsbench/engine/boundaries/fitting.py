"""Fitting a shape and a flow to the walls and seams of their box."""

import copy

import numpy as np

from lsbench.core import Scenario, Shape
from lsbench.core.grid import Seams, periodic_axes
from lsbench.core.scenario import Box
from lsbench.engine.boundaries.wall_sides import without_wall_sides
from lsbench.scenarios.flows.periodic import check_seams, periodic_flow
from lsbench.scenarios.shapes.periodic import Repeated, repeated


def fitted_shape(shape: Shape, box: Box, seams: Seams) -> tuple[Shape, list[str]]:
    """The shape, repeated along periodic axes and with no side on a wall; and a note if it had one."""
    shape, flush = without_wall_sides(repeated(shape, box, seams), box, seams)
    if not flush:
        return shape, []
    walls = ", ".join(f"{'xyz'[axis]} = {box[end][axis]:g}" for axis, end in flush)
    note = f"a side that lies on a wall is no interface: the shape goes on beyond {walls}"
    return Repeated(shape, seams, np.mean(box, axis=0)) if any(seams.periods) else shape, [note]


def fitted(scenario: Scenario) -> Scenario:
    """A copy with the `fitted_shape`, and with a flow that repeats along periodic axes."""
    lower, upper = (tuple(map(float, corner)) for corner in scenario.box)
    periods = np.subtract(upper, lower) * periodic_axes(scenario.periodic, scenario.dim)
    seams, result = Seams(lower, tuple(periods.tolist())), copy.copy(scenario)
    result.shape, notes = fitted_shape(scenario.shape, scenario.box, seams)
    result.notes = [*scenario.notes, *notes]
    if scenario.flow is not None and periods.any():
        times = (max(scenario.checkpoints) * np.linspace(0, 1, 8) ** 1.1).tolist()  # out of step with any cycle
        check_seams(scenario.flow, seams, upper, times, "scenario.flow")
        result.flow = periodic_flow(scenario.flow, seams, upper, times)
    return result
