"""What a run starts from."""

from lsbench.scenarios.shapes.primitives import Ball, Capsule, Cuboid, Difference, Intersection, Union

__all__ = ["Ball", "Capsule", "Cuboid", "Difference", "Intersection", "Union"]
