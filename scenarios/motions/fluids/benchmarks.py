"""Two-phase flows with a known result. Each is found by its physics, so a changed key leaves a run without one."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc, erfcx

from lsbench.core import Array, Grid, Shape
from lsbench.core.fluid_motion import Benchmark, History
from lsbench.scenarios.motions.evolved import within_walls
from lsbench.scenarios.motions.fluids.properties import Fluids
from lsbench.scenarios.shapes import Ball
from lsbench.scenarios.shapes.periodic import Repeated
from lsbench.scenarios.shapes.wave import Wave

_END, _FIRST_PEAK = 3.0, 1.2
"""A bubble's figures are for a run to the first time. Its velocity first peaks before the second."""

_STEEPEST = 0.1
"""The greatest slope of a wave for which the linear theory holds."""


def _original(shape: Shape) -> Shape:
    """What a periodic box repeats."""
    return _original(shape.shape) if isinstance(shape, Repeated) else shape


@dataclass
class RisingBubble(Benchmark):
    fluids: Fluids
    box: tuple[float, ...]
    figures: dict[str, float]
    credit: str
    pieces: int | None = 1

    def fits(self, fluids: Fluids, grid: Grid, shape: Shape) -> bool:
        """Free-slip side walls are mirrors, so between them the bubble is one of a periodic row, wherever that lies."""
        shape, closed = _original(shape), np.logical_not(grid.periodic)
        if grid.dim != len(self.box) or not isinstance(shape, Ball):
            return False
        if self.fluids.periodic_gravity(grid.periodic).any() or np.array(self.fluids.sticky(grid.dim))[~closed].any():
            return False

        def physics(of: Fluids) -> Array:
            no_slip = np.array(of.sticky(grid.dim))[closed].ravel()
            return np.r_[of.densities, of.viscosities, of.sigma, of.pull(grid.dim), no_slip]

        def geometry(lower: ArrayLike, upper: ArrayLike, centre: ArrayLike, radius: float) -> Array:
            return np.r_[np.subtract(upper, lower), np.array([lower, centre])[:, closed].ravel(), radius]

        given = np.r_[physics(fluids), geometry(grid.origin, grid.upper, shape.center, shape.radius)]
        published = np.r_[physics(self.fluids), geometry([0] * grid.dim, self.box, [0.5] * grid.dim, 0.25)]
        return np.allclose(given, published, 1e-9)

    def judge(self, history: History) -> dict[str, Any]:
        if not math.isclose((last := history[-1])["time"], _END):
            return {}
        known: dict[str, Any] = {"credit": self.credit, "published_pieces": self.pieces}
        known |= {f"published_{name}": value for name, value in self.figures.items()}
        if any(row["centroid"] is None for row in history):
            return known
        ours = {
            "least_circularity": min(row["circularity"] for row in history),
            "peak_velocity": max(row["rise_velocity"] for row in history if row["time"] < _FIRST_PEAK),
            "centroid": last["centroid"],
        }
        return known | ours | {"reference_error": max(abs(ours[k] / value - 1) for k, value in self.figures.items())}


_CASE_1 = Fluids(densities=[1000, 100], viscosities=[10, 1], sigma=24.5, gravity=0.98, walls=["free_slip", "no_slip"])
_HYSING = "Hysing et al. 2009 (doi:10.1002/fld.1934), case {}"

BUBBLES = (
    RisingBubble(
        _CASE_1, (1, 2), {"least_circularity": 0.9013, "peak_velocity": 0.2417, "centroid": 1.0815}, _HYSING.format(1)
    ),
    RisingBubble(
        _CASE_1.model_copy(update={"densities": [1000, 1], "viscosities": [10, 0.1], "sigma": 1.96}),
        (1, 2),
        {"peak_velocity": 0.251, "centroid": 1.138},
        _HYSING.format(2) + "; its codes give centroids of 1.125 to 1.138, and disagree on the skirt",
        pieces=None,
    ),
    RisingBubble(
        _CASE_1.model_copy(update={"walls": "no_slip"}),
        (1, 2, 1),
        {"least_circularity": 0.959, "peak_velocity": 0.357, "centroid": 1.4685},
        "Adelsberger et al. 2014, case 1; its codes give centroids of 1.466 to 1.471",
    ),
)


@dataclass
class DropAtRest(Benchmark):
    """Any current is spurious."""

    top_speed: Callable[[], float]
    capillary_speed: float

    def observe(self, t: float, vertices: Array) -> dict[str, float | None]:
        return {"spurious_speed": self.top_speed() / self.capillary_speed}

    def judge(self, history: History) -> dict[str, Any]:
        credit = "Laplace's equilibrium; the error is the greatest speed over sqrt(sigma / (density x diameter))"
        return {"reference_error": history[-1]["spurious_speed"], "credit": credit, "published_pieces": 1}


def prosperetti(fluids: Fluids, wavelength: float, t: float) -> float:
    """A small wave's amplitude over its first, between deep fluids of one kinematic viscosity that start at rest."""
    (rho1, rho2), k = fluids.densities, 2 * math.pi / wavelength
    s, w2 = fluids.viscosities[0] / rho1 * k**2, fluids.sigma * k**3 / (rho1 + rho2)
    if not s:
        return math.cos(math.sqrt(w2) * t)
    beta = rho1 * rho2 / (rho1 + rho2) ** 2
    slow = (1 - 4 * beta) * s**2
    z = np.roots([1, -4 * beta * s**0.5, 2 * (1 - 6 * beta) * s, 4 * (1 - 3 * beta) * s**1.5, slow + w2])
    others = (z[None] - z[:, None] + np.eye(4)).prod(axis=1)
    modes = z / others * w2 / (z**2 - s) * math.exp(-s * t) * erfcx(z * math.sqrt(t))
    return float(4 * slow / (8 * slow + w2) * erfc(math.sqrt(s * t)) + modes.sum().real)


@dataclass
class CapillaryWave(Benchmark):
    fluids: Fluids
    wave: Wave

    @staticmethod
    def fits(fluids: Fluids, grid: Grid, wave: Wave) -> bool:
        """Whole wavelengths in a period, or free-slip walls at crests or troughs. A wavelength of depth is deep."""
        ends = np.array([grid.origin[0], grid.upper[0]]) / wave.wavelength
        counts = np.diff(ends) if grid.periodic[0] else 2 * ends
        depth = min(wave.level - grid.origin[1], grid.upper[1] - wave.level)
        return (
            np.allclose(counts, counts.round())
            and not grid.periodic[1]
            and not any(any(pair) and not grid.periodic[a] for a, pair in enumerate(fluids.sticky(grid.dim)) if a != 1)
            and depth >= wave.wavelength
            and 0 < wave.steepness <= _STEEPEST
            and math.isclose(*np.divide(fluids.viscosities, fluids.densities))
        )

    def observe(self, t: float, vertices: Array) -> dict[str, float | None]:
        """Half the height from trough to crest, so that a ripple counts."""
        wave, (x, y) = self.wave, vertices.T[:2]
        phase = np.sum((y - wave.level) * np.cos(2 * np.pi * x / wave.wavelength))
        amplitude = math.copysign(np.ptp(y) / 2, phase) if len(y) else 0.0
        return {
            "amplitude": amplitude,
            "exact_amplitude": wave.amplitude * prosperetti(self.fluids, wave.wavelength, t),
        }

    def judge(self, history: History) -> dict[str, Any]:
        error = math.sqrt(np.mean([(row["amplitude"] - row["exact_amplitude"]) ** 2 for row in history]))
        credit = "Prosperetti's linear theory; the error is the rms error of the amplitude, over the first amplitude"
        return {"reference_error": error / abs(self.wave.amplitude), "credit": credit, "published_pieces": 1}


def _is_clear(grid: Grid, ball: Ball) -> bool:
    """Whether it touches neither a wall nor its own image."""
    return within_walls(grid, ball) and all(2 * ball.radius < period for period in grid.seams.periods if period)


def is_at_rest(fluids: Fluids, grid: Grid, shape: Shape) -> bool:
    is_weightless = not fluids.pull(grid.dim).any() or fluids.ratio == 1
    ball = _original(shape)
    return is_weightless and not fluids.is_driven(grid.periodic) and isinstance(ball, Ball) and _is_clear(grid, ball)


def matching(fluids: Fluids, grid: Grid, shape: Shape, top_speed: Callable[[], float]) -> Benchmark | None:
    shape = _original(shape)
    if fluids.sigma and isinstance(shape, Ball) and is_at_rest(fluids, grid, shape):
        return DropAtRest(top_speed, math.sqrt(fluids.sigma / (sum(fluids.densities) * shape.radius)))
    if fluids.sigma and isinstance(shape, Wave) and not fluids.pull(grid.dim).any():
        return CapillaryWave(fluids, shape) if CapillaryWave.fits(fluids, grid, shape) else None
    return next((bubble for bubble in BUBBLES if bubble.fits(fluids, grid, shape)), None)
