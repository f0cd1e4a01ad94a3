"""A level set written by another program, placed in a scenario's box."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from lsbench.core import Array, Field, Grid, InputError
from lsbench.core.grid import Seams
from lsbench.core.scenario import Box
from lsbench.engine.measuring import Reference
from lsbench.kernels.fields.continuity import check_periodic
from lsbench.kernels.fields.interpolation import lagrange, overshoot
from lsbench.kernels.fields.screening import stencil_signs
from lsbench.kernels.walls import Axes, with_ghosts, without_ghosts, wrapped
from lsbench.scoring.endpoints import ends_agree, with_endpoints, without_endpoints

Centring = Literal["cell", "node"]

_GHOSTS = 2


def spacing_in(box: Box, shape: tuple[int, ...], centring: Centring) -> float | None:
    """The spacing at which an array of this shape fills the box with square cells, if there is one."""
    if len(shape) != len(box[0]):
        return None
    spacings = np.ptp(box, axis=0) / (np.array(shape) - (centring == "node"))
    return float(spacings[0]) if np.allclose(spacings, spacings[0], rtol=1e-6, atol=0) else None


def joins_up(values: Array, axis: int) -> bool:
    """Whether the first layer along this axis can follow the last."""
    try:
        check_periodic(values, [a == axis for a in range(values.ndim)], "the field")
    except InputError:
        return False
    return True


def _with_ghosts(values: Array, axis: int, centring: Centring, is_periodic: bool) -> tuple[Array, bool]:
    """With ghost cells along one axis; and whether they are from the far end, as they are unless the values jump."""
    only = [a == axis for a in range(values.ndim)]
    repeats = is_periodic and centring == "node"
    period = without_endpoints(values, only) if repeats else values
    widths = [(_GHOSTS, _GHOSTS + repeats) if own else (0, 0) for own in only]
    if is_periodic and joins_up(period, axis):
        return with_ghosts(period, widths, "zeros", only), True
    if repeats and ends_agree(values, axis):  # the last layer is from beyond the jump
        return with_ghosts(period, widths, "odd"), False
    return with_ghosts(values, [_GHOSTS * own for own in only], "odd"), False


class ExternalField(Field):
    """Values that fill a box, read by Lagrange interpolation through ``width`` of them an axis.

    Stencils reach across the seams of ``periodic`` axes. If the values jump there, each side is read on its own.
    """

    def __init__(self, values: Array, box: Box, centring: Centring, width: int, periodic: Axes = ()) -> None:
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
        self.periodic = tuple(periodic) or (False,) * values.ndim
        self._seams = Seams(tuple(box[0]), tuple((np.ptp(box, axis=0) * self.periodic).tolist()))
        self._padded, self._jumping_axes = values, []
        for axis, is_periodic in enumerate(self.periodic):
            self._padded, is_joined = _with_ghosts(self._padded, axis, centring, is_periodic)
            if is_periodic and not is_joined:
                self._jumping_axes.append(axis)
        self._padded = np.ascontiguousarray(self._padded)
        self._wide = Grid(tuple(x - margin for x in box[0]), h, self._padded.shape)

    def sample(self, points: Array) -> Array:
        return lagrange(self._wide, self._padded.reshape(1, -1), wrapped(self._seams, points), self.width)[0]

    def signs(self) -> Array | None:
        if self.grid is None or self.centring == "node" or self.grid.shape != self.values.shape:
            return None
        signs = stencil_signs(self._padded, self.width // 2, overshoot(self.width, self.grid.dim))
        return without_ghosts(signs, _GHOSTS)

    def seam_notes(self) -> Iterator[str]:
        """A sentence for each periodic axis along which the values are not periodic."""
        for axis in self._jumping_axes:
            layers = np.moveaxis(self._padded, axis, 0)
            within = 0.5 * (self.centring == "cell")  # how far the outermost samples are from the seam, in cells
            first, last = (
                without_ghosts(end[_GHOSTS] + within * (end[_GHOSTS - 1] - end[_GHOSTS]), _GHOSTS)
                for end in (layers, layers[::-1])
            )
            step = np.abs(layers[1] - layers[0]).max()
            outcome = "but keeps its sign, so the interface is measured as it is"
            if (((first < 0) != (last < 0)) & (np.abs(last - first) > step)).any():
                outcome = "and the interface does not meet itself, so part of the seam is measured as interface"
            jump = np.abs(last - first).max()
            yield f"the field is not periodic along {'xyz'[axis]}: it jumps by up to {jump:.3g} at the seam, {outcome}"

    def _periodic_readings(self) -> Iterator[tuple[str, Array, Centring]]:
        """Those in which the sample on a seam is there once more, or once less."""
        longer = with_endpoints(self.values, self.periodic)
        yield "its values at nodes, and none repeated (centring=node endpoint=false)", longer, "node"
        if self.centring == "node" and all(ends_agree(self.values, int(a)) for a in np.flatnonzero(self.periodic)):
            shorter = without_endpoints(self.values, self.periodic)
            yield "its last samples on the seams (endpoint=true)", shorter, "node"
            yield "the other centring (centring=)", shorter, "cell"

    def _other_readings(self) -> Iterator[tuple[str, Array, Centring]]:
        yield "its axes in the other order (axis_order=)", self.values.T, self.centring
        yield "the other centring (centring=)", self.values, "cell" if self.centring == "node" else "node"
        if any(self.periodic):
            yield from self._periodic_readings()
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

            def misfit(field: Field) -> float:
                return float(np.abs(field.sample(on_interface)).mean())

            misfits = [
                (misfit(ExternalField(values, self.box, centring, self.width, self.periodic)), reading)
                for reading, values, centring in self._other_readings()
                if spacing_in(self.box, values.shape, centring)
            ]
            least, reading = min(misfits, key=lambda pair: pair[0], default=(np.inf, ""))
            if least < 0.5 * misfit(self):
                found.append(f"the field fits the exact solution far better with {reading}")
        return found
