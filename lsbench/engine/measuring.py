"""The metrics of a checkpoint, assembled into result columns."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lsbench.config.schema import Measure
from lsbench.core import Array, Field, Grid, InputError, Scenario
from lsbench.core.fluid_motion import FluidMotion
from lsbench.core.grid import spell_point
from lsbench.kernels.fields.components import components
from lsbench.kernels.geometry.surface import Surface
from lsbench.kernels.tracing.exact import ExactSolution
from lsbench.kernels.walls import nearest_image
from lsbench.metrics.body import roughness
from lsbench.metrics.lattice import Lattice
from lsbench.metrics.marching import interface
from lsbench.metrics.quality import band_samples, quality
from lsbench.metrics.region import Region, checked_sample, find_region
from lsbench.metrics.shape import geometric_error, hausdorff, pieces, symmetric_difference
from lsbench.metrics.volume import volume

_KEPT_SAMPLES = 50_000_000
"""References are kept for the next run of the same problem, up to this many lattice samples in all."""


class _Nothing(Field):
    """Stands in for an unknown solution, so that there is no exact interface to draw."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    def sample(self, points: Array) -> Array:
        return np.full(len(points), max(self.grid.shape) * self.grid.cell_size)

    def signs(self) -> Array:
        return np.ones(self.grid.shape, np.int8)


class Reference:
    """The exact solution at one time, measured on demand. Under a motion there may be none: see `known`."""

    def __init__(self, scenario: Scenario, grid: Grid, measure: Measure, t: float) -> None:
        self.scenario, self.grid, self.measure, self.t = scenario, grid, measure, t
        found: Field | None = ExactSolution(grid, scenario.shape, scenario.flow, t)
        if scenario.motion and t:
            found = scenario.motion.solution(grid, scenario.shape, t)
        self.known = found is not None
        self.solution = _Nothing(grid) if found is None else found

    @cached_property
    def volume(self) -> float:
        return volume(find_region(self.solution, Lattice.centred(self.grid, self.measure.refine)))

    @cached_property
    def region(self) -> Region:
        return find_region(self.solution, Lattice.aligned(self.grid, self.measure.refine), precise=True)

    @cached_property
    def surface(self) -> Surface:
        return interface(self.region)

    @property
    def returned(self) -> bool:
        """Whether a prescribed flow has brought the interface back to where it started, or whole periods from there."""
        x = self.surface.vertices[::16]
        if self.scenario.motion or not (isinstance(self.solution, ExactSolution) and self.t and len(x)):
            return False
        return bool(np.abs(nearest_image(self.grid, self.solution.origins(x) - x)).max() < 1e-3 * self.grid.cell_size)

    @property
    def doubt(self) -> float:
        """The error of the trace over the box's size, if it is far above the flow's tolerance; else 0."""
        if not isinstance(self.solution, ExactSolution) or self.solution.flow is None:
            return 0.0
        error = self.solution.accuracy[1]
        return error if error > 10 * self.solution.flow.tolerance else 0.0

    @cached_property
    def band(self) -> tuple[Array, Array]:
        return band_samples(self.solution, self.grid, self.measure.field_samples)


@lru_cache(maxsize=1)
def _references(identity: int, grid: Grid, refine: int, field_samples: int) -> dict[float, Reference]:
    """The latest problem's references, by time. They keep their scenario alive, so its id cannot be reused."""
    return {}


def _why_empty(scenario: Scenario, grid: Grid, measure: Measure) -> str:
    """Why no sample is inside the initial shape."""
    spacing, bounds = grid.cell_size / measure.refine, scenario.shape.bounds()
    if bounds is not None and ((bounds[1] <= grid.origin) | (bounds[0] >= grid.upper)).any():
        spans, box = (" to ".join(map(spell_point, corners)) for corners in (bounds, scenario.box))
        return f"the shape is outside the box: it spans {spans}, and the box {box}; move it, or set scenario.box"
    if not (nearest := float(grid.sample(scenario.shape.phi).min())) < 2 * grid.cell_size:
        return f"the shape is empty, or outside the box: phi is at least {nearest:.3g} everywhere in it"
    return f"the shape is too small or thin for samples {spacing:.3g} apart: raise resolution or measure.refine"


class Meter:
    """Measures fields against a scenario."""

    def __init__(self, scenario: Scenario, grid: Grid, measure: Measure) -> None:
        self.scenario, self.grid, self.measure = scenario, grid, measure
        self.fluid: FluidMotion | None = None
        """The run's flow solver, once it has started."""
        self._centred = Lattice.centred(grid, measure.refine)
        self.initial_volume = self.reference(0.0).volume
        if self.initial_volume <= 0:
            raise InputError(_why_empty(scenario, grid, measure))

    def reference(self, t: float) -> Reference:
        kept = _references(id(self.scenario), self.grid, self.measure.refine, self.measure.field_samples)
        reference = kept.get(t) or Reference(self.scenario, self.grid, self.measure, t)
        if (len(kept) + 1) * math.prod(self._centred.shape) <= _KEPT_SAMPLES:
            kept[t] = reference
        return reference

    def region(self, field: Field) -> Region:
        return find_region(field, self._centred)

    def volume(self, field: Field) -> float:
        return volume(self.region(field))

    def unseen_pieces(self) -> int:
        """How many more pieces the initial interface has than the signs at the nodes show."""
        start, inside = self.reference(0.0), self.grid.sample(self.scenario.shape.phi) < 0
        seen = sum(components(side, self.grid.periodic)[1] for side in (inside, ~inside)) - 1
        if self.grid.is_periodic:  # where stripes close into a ring, there are as many pieces as regions
            nodes = Lattice.centred(self.grid, 1).without_walls()
            seen = max(seen, pieces(interface(find_region(start.solution, nodes))))
        return max(pieces(start.surface) - seen, 0)

    def interface(self, field: Field) -> Surface:
        """The interface for a picture: cheaper than the one that `checkpoint` scores."""
        return interface(self.region(field))

    def checkpoint(
        self, field: Field, reference: Reference, measured: float, first: float | None
    ) -> tuple[dict[str, Any], Surface]:
        """The metric columns and the interface, given the field's volume now and at its start."""
        region = find_region(field, reference.region.lattice, precise=True)
        surface = interface(region)
        compared = {
            "exact_volume_pct": 100 * reference.volume / self.initial_volume,
            "shape_error": symmetric_difference(region, reference.region) / self.initial_volume,
            "hausdorff": hausdorff(surface, reference.surface),
            "geometric_error": geometric_error(region, reference.region),
            "exact_pieces": pieces(reference.surface),
        }
        row: dict[str, Any] = {
            "volume": measured,
            "volume_pct": 100 * measured / self.initial_volume,
            "volume_error": abs(measured / self.initial_volume - 1),
            "volume_drift": abs(measured / first - 1) if first else None,
            **(compared if reference.known else dict.fromkeys(compared)),
            "pieces": pieces(surface),
            "returned": reference.returned,
            **quality(field, surface, reference.solution, reference.surface, self.grid)._asdict(),
        }
        if self.fluid:
            row["roughness"] = roughness(field, surface, self.grid.cell_size)
        if self.measure.field_samples and reference.known and len(reference.band[0]):
            points, phi = reference.band
            row["phi_error"] = float(np.abs(checked_sample(field, points) - phi).mean())
        return row, surface
