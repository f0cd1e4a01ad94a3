"""A semi-Lagrangian scheme applied to phi, or to a reference map."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from lsbench.core import Array, Flow, Grid
from lsbench.kernels.fields.screening import mapped_signs, steepest
from lsbench.methods.grid_method import GridMethod
from lsbench.methods.semi_lagrangian.hermite import HERMITE
from lsbench.methods.semi_lagrangian.interpolants import (
    Displacement,
    Interpolant,
    Lagrange,
    Rule,
    maccormack,
    semi_lagrangian,
)
from lsbench.methods.semi_lagrangian.quadratic import LimitedQuadratic

InterpolantName = Literal["linear", "quadratic", "cubic", "hermite"]
RuleName = Literal["semi_lagrangian", "maccormack"]

INTERPOLANTS: dict[str, Interpolant] = {
    "linear": Lagrange(2),
    "quadratic": LimitedQuadratic(),
    "cubic": Lagrange(4),
    "hermite": HERMITE,
}
RULES: dict[str, Rule] = {"semi_lagrangian": semi_lagrangian, "maccormack": maccormack}


class _Scheme(GridMethod):
    def __init__(self, interpolant: InterpolantName = "linear", rule: RuleName = "semi_lagrangian") -> None:
        self.interpolant, self.rule = INTERPOLANTS[interpolant], RULES[rule]
        self.order = float(self.interpolant.order)
        self.state = np.empty(0)

    def reader(self) -> Interpolant:
        """The interpolant that samples the state. In 3D the paper reads BFECC by 3-point Lagrange."""
        linear_maccormack = self.rule is maccormack and self.interpolant.order == 2
        return Lagrange(3) if linear_maccormack and self.grid.dim == 3 else self.interpolant

    def _memory(self, grid: Grid, channels: int) -> float:
        """The nodes and their origins, and the old and new state with the work between them."""
        dim = grid.dim
        work = channels * (2 * 2**dim + 1 + dim) + dim**2 if self.interpolant is HERMITE else 2 * channels
        return 8.0 * grid.size * (2 + 2 * dim + work * (2 if self.rule is maccormack else 1))


class Direct(_Scheme):
    """The scheme moves phi itself: phi(x, t + dt) = I[phi](X(x)), where X(x) is where the node x was at t, by RK4.

    ``interpolant`` is I: ``linear`` or ``cubic`` (Lagrange), ``quadratic`` (limited), or ``hermite``, which also
    carries the gradient and so is GALS. ``rule`` is ``semi_lagrangian``, that step S, or ``maccormack`` (BFECC), which
    is S phi - (S⁻¹ S phi - phi) / 2.
    """

    handles_periodic = True

    def reset(self, phi: Array, gradient: Callable[[], Array]) -> None:
        self.state = self.interpolant.store(self.grid, phi[None], lambda: gradient().T[None])

    def step(self, flow: Flow, t: float, dt: float) -> None:
        self.state = self.rule(self.interpolant, self.grid, self.state, flow, t, dt)

    def sample(self, points: Array) -> Array:
        return self.reader().sample(self.grid, self.state, points)[0]

    def node_gradient(self) -> Array | None:
        if self.interpolant is not HERMITE:
            return None
        return HERMITE.sample_with_gradient(self.grid, self.state, self.grid.nodes)[1][0].T

    def signs(self) -> Array:
        return self.reader().signs(self.grid, self.state)

    def memory(self, grid: Grid, interface_cells: float) -> float:
        return self._memory(grid, 1)


class ReferenceMap(_Scheme):
    """The scheme moves the backward map psi, and phi(x, t) = phi0(psi(x, t)) is read from phi0's grid samples.

    ``interpolant`` and ``rule`` are as in `Direct`, applied to each coordinate of psi. With ``hermite`` it is GARM-LS.
    As behind the paper's tables, the samples are read by Hermite interpolation in 2D and by the scheme's own in 3D.
    """

    handles_periodic = True

    def _of_map(self, interpolant: Interpolant) -> Interpolant:
        return Displacement(interpolant) if self.grid.is_periodic else interpolant

    def reset(self, phi: Array, gradient: Callable[[], Array]) -> None:
        self._initial_reader = HERMITE if self.grid.dim == 2 else self.reader()
        self.initial = self._initial_reader.store(self.grid, phi[None], lambda: gradient().T[None])
        self._slope = steepest(self.grid, phi)
        eye = np.eye(self.grid.dim)[..., None]
        self.state = self._of_map(self.interpolant).store(
            self.grid, self.grid.nodes.T, lambda: np.repeat(eye, len(phi), axis=2)
        )

    def step(self, flow: Flow, t: float, dt: float) -> None:
        self.state = self.rule(self._of_map(self.interpolant), self.grid, self.state, flow, t, dt)

    def _origins(self, points: Array) -> Array:
        return self._of_map(self.reader()).sample(self.grid, self.state, points).T

    def _initial_phi(self, points: Array) -> Array:
        return self._initial_reader.sample(self.grid, self.initial, points)[0]

    def sample(self, points: Array) -> Array:
        return self._initial_phi(self._origins(points))

    def signs(self) -> Array:
        # Twice the slope, since an under-resolved map wiggles within a cell. `Screen.at` would cost all that it saves.
        return np.asarray(mapped_signs(self.grid, self._origins, self._initial_phi, 2 * self._slope))

    def node_gradient(self) -> Array | None:
        if self.interpolant is not HERMITE:
            return None
        origins, jacobian = HERMITE.sample_with_gradient(self.grid, self.state, self.grid.nodes)
        if self.grid.is_periodic:
            origins += self.grid.nodes.T
            jacobian += np.eye(self.grid.dim)[..., None]
        gradient = HERMITE.sample_with_gradient(self.grid, self.initial, origins.T)[1][0]
        return np.einsum("im,ijm->jm", gradient, jacobian).T

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.state).all())

    def memory(self, grid: Grid, interface_cells: float) -> float:
        return self._memory(grid, grid.dim) + 8.0 * grid.size * 2**grid.dim
