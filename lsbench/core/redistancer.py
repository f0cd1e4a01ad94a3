"""The Redistancer contract."""

from abc import ABC, abstractmethod
from collections import Counter

from lsbench.core.method import Method
from lsbench.core.params import Count


class Redistancer(ABC):
    """Restores |grad phi| = 1 in a method's state, after every ``every`` steps."""

    def __init__(self, every: Count = 12) -> None:
        self.every = every
        self.counters: Counter[str] = Counter()
        """Goes into the run's record."""

    @abstractmethod
    def supports(self, method: Method) -> bool:
        """Whether `apply` can work on this method."""

    @abstractmethod
    def apply(self, method: Method) -> None:
        """Redistance the method in place."""
