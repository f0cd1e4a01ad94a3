"""The order of convergence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Fit(NamedTuple):
    order: float | None
    r_squared: float | None


def fit_order(resolutions: Sequence[float], errors: Sequence[float]) -> Fit:
    """The least-squares slope of log error against log cell size. It needs two errors above zero; R² needs three."""
    if len(set(resolutions)) < 2 or min(errors) <= 0:
        return Fit(None, None)
    x, y = -np.log(resolutions), np.log(errors)
    meaningful = len(x) > 2 and np.ptp(y) > 0
    return Fit(float(np.polyfit(x, y, 1)[0]), float(np.corrcoef(x, y)[0, 1] ** 2) if meaningful else None)
