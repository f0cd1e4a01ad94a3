"""A level set written by another program, placed in a scenario's box."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from lsbench.core import Array, Field, Grid, InputError
from lsbench.core.scenario import Box
from lsbench.engine.measuring import Reference
from lsbench.kernels.fields.interpolation import lagrange, overshoot
from lsbench.kernels.fields.screening import stencil_signs
from lsbench.kernels.walls import extrapolated

Centring = Literal["cell", "node"]

_GHOSTS = 2


def spacing_in(box: Box, shape: tuple[int, ...], centring: Centring) -> float | None:
    """The spacing at which an array of this shape fills the box with square cells, if there is one."""
    if len(shape) != len(box[0]):
        return None
    spacings = np.ptp(box, axis=0) / (np.array(shape) - (centring == "node"))
    return float(spacings[0]) if np.allclose(spacings, spacings[0], rtol=1e-6, atol=0) else None


class ExternalField(Field):
    """Values that fill a box, read by Lagrange interpolation through ``width`` of them an axis."""

    def __init__(self, values: Array, box: Box, centring: Centring, width: int) -> None:
        h = spacing_in(box, values.shape, centring)
        if h is None:
            sides = " x ".join(f"{side:g}" for side in np.ptp(box, axis=0))
            raise InputError(
                f"an array of shape {values.shape} at {centring} centring does not fill the {sides} box; "
                "check scenario=, axis_order= and centring=, and leave out ghost cells or save the coordinates too"
            )
        self.values, self.box, self.centring, self.width = values, box, centring, width
        self.cells = max(values.shape) - (centring == "node")
        self.grid: Grid | None = None
        """The grid that it is measured on, once that is known."""
        margin = (_GHOSTS + 0.5 * (centring == "node")) * h
        self._padded = extrapolated(values, _GHOSTS)
        self._wide = Grid(tuple(x - margin for x in box[0]), h, self._padded.shape)

    def sample(self, points: Array) -> Array:
        return lagrange(self._wide, self._padded.reshape(1, -1), points, self.width)[0]

    def signs(self) -> Array | None:
        if self.grid is None or self.centring == "node" or self.grid.shape != self.values.shape:
            return None
        signs = stencil_signs(self._padded, self.width // 2, overshoot(self.width, self.grid.dim))
        return signs[(slice(_GHOSTS, -_GHOSTS),) * self.grid.dim]

    def _other_readings(self) -> Iterator[tuple[str, Array, Centring]]:
        yield "its axes in the other order (axis_order=)", self.values.T, self.centring
        yield "the other centring (centring=)", self.values, "cell" if self.centring == "node" else "node"
        for a in range(self.values.ndim):
            yield f"its {'xyz'[a]} axis reversed, as in an image", np.flip(self.values, a), self.centring
        yield "its rows as an image has them: y first, from the top", np.flip(self.values.T, 1), self.centring

    def suspicions(self, reference: Reference) -> list[str]:
        """Likely mix-ups: other readings of the same numbers that fit the exact solution far better."""
        found: list[str] = []
        if not reference.known:
            return found
        probes = np.random.default_rng(0).uniform(self.box[0], self.box[1], (4000, self.values.ndim))
        if np.mean((self.sample(probes) < 0) != (reference.solution.sample(probes) < 0)) > 0.6:
            found.append("the field fits the exact solution far better with the other sign (inside=)")
        if not (self.values < 0).any() or not (self.values > 0).any():
            found.append("the field has no interface: every value is on the same side (level=)")
        elif len(on_interface := reference.surface.vertices[:: len(reference.surface.vertices) // 4000 + 1]):
            misfits = {
                reading: np.abs(ExternalField(values, self.box, centring, self.width).sample(on_interface)).mean()
                for reading, values, centring in self._other_readings()
                if spacing_in(self.box, values.shape, centring)
            }
            own = np.abs(self.sample(on_interface)).mean()
            if misfits and min(misfits.values()) < 0.5 * own:
                found.append(
                    f"the field fits the exact solution far better with {min(misfits, key=lambda k: misfits[k])}"
                )
        return found
