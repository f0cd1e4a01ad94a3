"""The implicit viscous stress, div(mu (grad u + grad u')), with free-slip walls, no-slip walls and seams."""

import itertools
from collections.abc import Sequence

import numpy as np

from lsbench.compiler.intrinsics import unsigned
from lsbench.compiler.jit import threaded
from lsbench.core import Array
from lsbench.kernels.fields.staggered import Staggered
from lsbench.kernels.solvers.krylov import Convergence, conjugate_gradients, norm

TOLERANCE = 1e-5
"""Of the viscous force. The pressure solve's is far tighter, since what that leaves changes the volume."""

_MASSLESS = 1e-300
"""A mass that marks a face as open and adds nothing, so that the operator gives the stress alone."""


@threaded(grain=1 << 15)
def _implicit_operator(
    lo: int, hi: int, steps: tuple[int, ...], first: int, masses: Array, viscosity: Array, u: Array, out: Array
) -> None:
    """Mass times ``u``, less the stress's divergence, where there is mass. ``u`` is 0 on the walls and beyond."""
    faces = range(unsigned(first + lo), unsigned(first + hi))
    for a in range(len(steps)):
        own, along, mass, result, mu = steps[a], u[a], masses[a], out[a], viscosity[a, a]
        for i in faces:
            stretch = mu[i] * (along[i + own] - along[i]) - mu[i - own] * (along[i] - along[i - own])
            result[i] = mass[i] * along[i] - 2 * stretch if mass[i] else 0.0
        for b in range(len(steps)):
            step, across, mu = steps[b], u[b], viscosity[a, b]
            if b != a:
                for i in faces:
                    above = mu[i + step] * (along[i + step] - along[i] + across[i + step] - across[i + step - own])
                    below = mu[i] * (along[i] - along[i - step] + across[i] - across[i - own])
                    result[i] -= above - below if mass[i] else 0.0


class Viscosity:
    """``sticky[a]`` says whether the lower and the upper wall of axis a are no-slip. A periodic axis has neither."""

    def __init__(self, layout: Staggered, h: float, sticky: Sequence[Sequence[bool]]) -> None:
        self.layout, self.h, self._image = layout, h, np.zeros((layout.dim, layout.size))
        self._wall_factor = np.ones((layout.dim, layout.dim, layout.size), np.int8)
        """A factor on the viscosity. A no-slip wall is half a cell from the last face, and so pulls twice as hard."""
        for a, b in itertools.permutations(range(layout.dim), 2):
            if not layout.periodic[b]:
                edges = layout.cells(self._wall_factor[a, b], a, b).swapaxes(0, b)
                edges[0], edges[-1] = 2 * sticky[b][0], 2 * sticky[b][1]

    def solve(self, density: Array, viscosity: Array, velocity: Array, reach: float, out: Array) -> Convergence:
        """Improve ``out`` to the viscous acceleration of ``velocity + reach * out``."""
        layout = self.layout
        mass, stiffness = density * layout.open_faces, viscosity * (reach / self.h**2) * self._wall_factor

        def operator(u: Array, mass: Array = mass) -> Array:
            u = layout.renew_halo(u.reshape(mass.shape))
            _implicit_operator(layout.count, layout.steps, layout.first, mass, stiffness, u, self._image)
            return self._image.reshape(-1)

        b = operator(velocity.copy(), _MASSLESS * layout.open_faces) / -reach
        inverse = 1 / (density + 2 * stiffness.sum(axis=1)).reshape(-1)
        most = 200 + 40 * max(layout.shape)
        result = conjugate_gradients(operator, lambda r: inverse * r, b, out.reshape(-1), TOLERANCE * norm(b), most)
        if any(layout.periodic):
            out *= layout.open_faces
        return result
