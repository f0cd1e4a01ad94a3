"""The Redistancer contract."""

from abc import ABC, abstractmethod
from collections import Counter

from lsbench.core.errors import InputError
from lsbench.core.flow import Flow
from lsbench.core.method import Method
from lsbench.core.params import Count, Positive


class Redistancer(ABC):
    """Restores |grad phi| = 1 in a method's state: after ``every`` steps, or sooner if it is off by ``tolerance``."""

    tolerance: float | None = None

    handles_periodic: bool = False
    """As `Method.handles_periodic`, for `apply`. Any other redistancer gets the method on a wider, closed grid."""

    def __init__(self, every: Count = 12, tolerance: Positive | None = None) -> None:
        self.every, self.tolerance = every, tolerance
        self.counters: Counter[str] = Counter()
        """Goes into the run's record."""

    @abstractmethod
    def supports(self, method: Method) -> bool:
        """Whether `apply` can work on this method."""

    def distortion(self, method: Method, flow: Flow, t: float, dt: float) -> float:
        """How far the steps since `apply`, up to this one, have taken |grad phi| from 1 near the interface."""
        raise InputError(f"redistance.tolerance needs {type(self).__name__} to define distortion()")

    @abstractmethod
    def apply(self, method: Method) -> None:
        """Redistance the method in place."""
