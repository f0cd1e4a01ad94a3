"""What the Eulerian methods ask of a flow before they take a step."""

import math

import numpy as np

from lsbench.core import Array, Flow, RunError

MOST_SUBSTEPS = 100_000
"""A step that needs more parts than this has gone unstable, or is far too long."""

PROBES = 256
"""At about how many points the divergence is sampled."""

_NEGLIGIBLE = 1e-4
"""Of the velocity's gradient: the divergence that a pressure solve or finite differences may leave."""


def parts_needed(excess: float) -> int:
    """Into how many parts to divide a step whose Courant number is this many times the limit."""
    if math.isnan(excess):
        raise RunError("the velocity is NaN or infinite")
    if not excess <= MOST_SUBSTEPS:
        raise RunError(f"the flow is so fast that one step needs {excess:.3g} substeps; lower dt")
    return max(1, math.ceil(excess))


def divergence_share(flow: Flow, points: Array, t: float) -> float:
    """The rms divergence over the rms gradient at some of these points; 0 if the flow keeps volumes there."""
    gradient = flow.velocity_gradient(points[:: len(points) // PROBES + 1], t)
    divergence, whole = np.einsum("mii->m", gradient), np.einsum("mij,mij->", gradient, gradient)
    share = math.sqrt(np.einsum("m,m->", divergence, divergence) / (whole or 1.0))
    return share if share > _NEGLIGIBLE else 0.0
