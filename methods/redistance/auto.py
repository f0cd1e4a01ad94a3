"""``redistance=auto``: the scheme that suits a method under a motion."""

from typing import Any

from lsbench.core import Method
from lsbench.methods.grid_method import GridMethod
from lsbench.methods.pfmls import PFMLS

_HERE = "lsbench.methods.redistance"


def suited_scheme(method: Method, shocks: bool, in_fluid: bool = False) -> dict[str, Any]:
    """A config node. Marker methods redistance themselves, and nothing is known of a plugin's state."""
    # A fluid shears the interface at every step, where a geometric motion keeps phi a distance by itself.
    when = {"every": 12, "tolerance": 0.3 if in_fluid else 0.05}
    if isinstance(method, PFMLS):
        keys: dict[str, Any] = {"largest_shift": None, "topology": "grid" if shocks else "particles"}
        keys |= {"keep_kinks": True} if in_fluid else {}
        return {"_target_": f"{_HERE}.particle_newton.ParticleNewton", "name": "particle_newton", **when, **keys}
    if isinstance(method, GridMethod):
        # Six-point stencils read four layers. An error there would come back at every pass, at any resolution.
        keys = {"beyond": "closest_points", "keep_kinks": shocks and not in_fluid, "layers": 4}
        return {"_target_": f"{_HERE}.grid_schemes.HNewton", "name": "hnewton", **when, **keys}
    return {"name": "none"}
