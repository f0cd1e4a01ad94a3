"""``scenario.fluids``: what the two fluids are, and the walls around them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Interval, Len
from pydantic import BaseModel, ConfigDict, ValidationError

from lsbench.core import Array, InputError
from lsbench.core.errors import unknown
from lsbench.core.grid import spell_point

Wall = Literal["free_slip", "no_slip"]
Amount = Annotated[float, Interval(ge=0, le=1e30)]

TESTED_RATIO, LARGEST_RATIO = 1e3, 1e6
"""Of the densities. Beyond the second, the pressure in the heavier fluid hides the lighter one's in its rounding."""

_WANTED = {
    "densities": "two positive numbers, [outside, inside]",
    "viscosities": "two dynamic viscosities of 0 or more, [outside, inside]",
    "sigma": "a surface tension of 0 or more",
    "gravity": "its strength, 0 or more, which pulls towards lower y; or a vector such as [0, -9.81]",
    "walls": "free_slip or no_slip; or a list with one of them, or a pair [lower, upper], for each axis",
}


class Fluids(BaseModel):
    """Each pair is the fluid outside the shape, then the one inside."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)
    densities: Annotated[list[Annotated[float, Interval(ge=1e-30, le=1e30)]], Len(2, 2)]
    viscosities: Annotated[list[Amount], Len(2, 2)] = [0.0, 0.0]
    sigma: Amount = 0.0
    gravity: Amount | Annotated[list[Annotated[float, Interval(ge=-1e30, le=1e30)]], Len(2, 3)] = 0.0
    walls: Wall | Annotated[list[Wall | Annotated[list[Wall], Len(2, 2)]], Len(2, 3)] = "free_slip"

    @classmethod
    def read(cls, keys: Mapping[str, Any]) -> "Fluids":
        """From a config node, or an `InputError` that says what a key takes."""
        for key in keys.keys() - _WANTED.keys():
            raise unknown("key", f"scenario.fluids.{key}", [f"scenario.fluids.{name}" for name in _WANTED])
        try:
            fluids = cls.model_validate({key: _listed(value) for key, value in keys.items()})
        except ValidationError as error:
            key = str(error.errors()[0]["loc"][0])
            given = f", not {keys[key]!r}" if key in keys else ""
            raise InputError(f"scenario.fluids.{key} must be {_WANTED[key]}{given}") from None
        if fluids.ratio > LARGEST_RATIO:
            raise InputError(f"scenario.fluids.densities: a ratio of {fluids.ratio:g} is over the limit of 1e6")
        if len(fluids._axes) > 1:
            raise InputError("scenario.fluids.gravity and walls have different numbers of axes")
        return fluids

    @property
    def ratio(self) -> float:
        return max(self.densities) / min(self.densities)

    @property
    def _axes(self) -> set[int]:
        return {len(value) for value in (self.gravity, self.walls) if isinstance(value, list)}

    @property
    def dim(self) -> int | None:
        return min(self._axes, default=None)

    def pull(self, dim: int) -> Array:
        """Gravity as a vector."""
        return np.array(self.gravity if isinstance(self.gravity, list) else [0.0, 0.0 - self.gravity, 0.0][:dim])

    def sticky(self, dim: int) -> list[list[bool]]:
        """For each axis, whether its lower and its upper wall are no-slip."""
        axes = self.walls if isinstance(self.walls, list) else [self.walls] * dim
        return [[wall == "no_slip" for wall in (pair if isinstance(pair, list) else [pair] * 2)] for pair in axes]

    def spell(self, dim: int) -> str:
        """How the keys were read."""
        sides = zip(("outside", "inside"), self.densities, self.viscosities, strict=True)
        parts = [f"{side} the shape density {density:g} and viscosity {mu:g}" for side, density, mu in sides]
        held = [
            f"{end} {axis}"
            for axis, pair in zip("xyz", self.sticky(dim), strict=False)
            for end, is_sticky in zip(("lower", "upper"), pair, strict=True)
            if is_sticky
        ]
        walls = f"no slip at {'every wall' if len(held) == 2 * dim else ', '.join(held)}" if held else "free slip"
        return "; ".join([*parts, f"sigma {self.sigma:g}", f"gravity {spell_point(self.pull(dim))}", walls])


def _listed(value: Any) -> Any:
    """Python callers have tuples and arrays too."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return [_listed(item) for item in value] if isinstance(value, list | tuple) else value
