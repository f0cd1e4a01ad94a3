"""Shapes, flows and motions, and the ``kind`` names that scenario files use for them."""

KINDS = {
    "ball": "lsbench.scenarios.shapes.Ball",
    "box": "lsbench.scenarios.shapes.Cuboid",
    "capsule": "lsbench.scenarios.shapes.Capsule",
    "oval": "lsbench.scenarios.shapes.oval.Oval",
    "wave": "lsbench.scenarios.shapes.wave.Wave",
    "union": "lsbench.scenarios.shapes.Union",
    "intersection": "lsbench.scenarios.shapes.Intersection",
    "difference": "lsbench.scenarios.shapes.Difference",
    "translation": "lsbench.scenarios.flows.Translation",
    "rotation": "lsbench.scenarios.flows.Rotation",
    "swirl": "lsbench.scenarios.flows.Swirl",
    "vortex": "lsbench.scenarios.flows.Vortex",
    "enright": "lsbench.scenarios.flows.Enright",
    "sixteen_vortices": "lsbench.scenarios.flows.SixteenVortices",
    "double_gyre": "lsbench.scenarios.flows.DoubleGyre",
    "squeeze": "lsbench.scenarios.flows.Squeeze",
    "geometric": "lsbench.scenarios.motions.geometric.Geometric",
}
