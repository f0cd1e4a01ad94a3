"""Prescribed velocities: built in, from a formula, or from values on a lattice."""

from lsbench.scenarios.flows.analytic import (
    DoubleGyre,
    Enright,
    Rotation,
    SixteenVortices,
    Squeeze,
    Swirl,
    Translation,
    Vortex,
)

__all__ = ["DoubleGyre", "Enright", "Rotation", "SixteenVortices", "Squeeze", "Swirl", "Translation", "Vortex"]
