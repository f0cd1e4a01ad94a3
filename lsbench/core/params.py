"""Annotations for constructor parameters. The config loader enforces them."""

from collections.abc import Sequence
from typing import Annotated

from annotated_types import Ge, Gt, Len

Positive = Annotated[float, Gt(0)]
Count = Annotated[int, Ge(1)]
Vector = Annotated[Sequence[float], Len(2, 3)]
