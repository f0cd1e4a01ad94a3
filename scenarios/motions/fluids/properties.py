"""``scenario.fluids``: what the two fluids are, and the walls around them, if the box has any."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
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
    "walls": "free_slip or no_slip; or a list with one of them, or a pair [lower, upper], for each axis "
    "(it is scenario.periodic that makes an axis periodic)",
    "balance_gravity": "true or false, for whether a mean pressure gradient bears the weight along periodic axes",
}


class Fluids(BaseModel):
    """Each pair is the fluid outside the shape, then the one inside."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)
    densities: Annotated[list[Annotated[float, Interval(ge=1e-30, le=1e30)]], Len(2, 2)]
    viscosities: Annotated[list[Amount], Len(2, 2)] = [0.0, 0.0]
    sigma: Amount = 0.0
    gravity: Amount | Annotated[list[Annotated[float, Interval(ge=-1e30, le=1e30)]], Len(2, 3)] = 0.0
    walls: Wall | Annotated[list[Wall | Annotated[list[Wall], Len(2, 2)]], Len(2, 3)] = "free_slip"
    """Those given for a periodic axis are not used."""
    balance_gravity: bool | None = None
    """See `is_balanced`."""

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

    def no_slip_walls(self, periodic: Sequence[bool]) -> list[str]:
        """The names of those that a box with these periodic axes has."""
        return [
            f"{end} {axis}"
            for axis, is_periodic, pair in zip("xyz", periodic, self.sticky(len(periodic)), strict=False)
            for end, is_no_slip in zip(("lower", "upper"), pair, strict=True)
            if is_no_slip and not is_periodic
        ]

    def periodic_gravity(self, periodic: Sequence[bool]) -> Array:
        """The part of gravity that is along periodic axes, where no wall bears the weight."""
        return self.pull(len(periodic)) * periodic

    def is_balanced(self, periodic: Sequence[bool]) -> bool:
        """Whether a mean pressure gradient bears the mean weight along periodic axes, so that only buoyancy acts.

        By default it does. But one density has no buoyancy, so along a no-slip wall gravity is there to drive a flow.
        """
        if self.balance_gravity is not None:
            return self.balance_gravity
        return not (self.ratio == 1 and any(self.viscosities) and self.no_slip_walls(periodic))

    def is_driven(self, periodic: Sequence[bool]) -> bool:
        """Whether gravity drives the fluids as a whole along a periodic axis."""
        return bool(self.periodic_gravity(periodic).any()) and not self.is_balanced(periodic)

    def spell(self, dim: int, periodic: Sequence[bool] = ()) -> str:
        """How the keys were read."""
        periodic = periodic or (False,) * dim
        sides = zip(("outside", "inside"), self.densities, self.viscosities, strict=True)
        parts = [f"{side} the shape density {density:g} and viscosity {mu:g}" for side, density, mu in sides]
        parts += [f"sigma {self.sigma:g}", f"gravity {spell_point(self.pull(dim))}"]
        if any(periodic):
            parts.append(f"no walls along {_spell_axes(periodic)}, where the box is periodic")
        if no_slip := self.no_slip_walls(periodic):
            parts.append(f"no slip at {'every wall' if len(no_slip) == 2 * dim else ', '.join(no_slip)}")
        elif not all(periodic):
            parts.append("free slip")
        return "; ".join(parts)

    def gravity_notes(self, periodic: Sequence[bool]) -> list[str]:
        """What becomes of the weight along periodic axes, if there is any."""
        if not (axes := _spell_axes(self.periodic_gravity(periodic) != 0)):
            return []
        if self.is_driven(periodic):
            outcome = "nothing balances the weight, so it drives the flow; scenario.fluids.balance_gravity=true would"
            return [f"gravity along periodic {axes}: {outcome} leave only buoyancy"]
        kept = "only the walls' friction changes" if self.no_slip_walls(periodic) else "nothing changes"
        return [
            f"gravity along periodic {axes}: a mean pressure gradient balances the mean weight, so {kept} the total "
            "momentum; scenario.fluids.balance_gravity=false would let the weight drive the flow"
        ]


def _spell_axes(flags: Iterable[bool]) -> str:
    return " and ".join(itertools.compress("xyz", flags))


def _listed(value: Any) -> Any:
    """Python callers have tuples and arrays too."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return [_listed(item) for item in value] if isinstance(value, list | tuple) else value
