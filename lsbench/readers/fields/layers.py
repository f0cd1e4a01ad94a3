"""A 2D case that a 3D solver saved as several equal layers."""

import numpy as np

from lsbench.core import Array, InputError
from lsbench.readers.fields.samples import Samples
from lsbench.readers.guard import Tell

_ROUNDING = 1e-4
"""Layers are equal if they differ by less than this share of the field's values."""

_MOST_LAYERS = 8
"""In a field that is taken to be 2D when nothing else says so. It must also be three times as wide as it is thick."""


def _fullest(values: Array, axis: int) -> int:
    """The layer with the fewest masked values; of several, the middle one."""
    hidden = np.ma.getmaskarray(values).sum(axis=tuple(a for a in range(3) if a != axis))
    fullest = np.flatnonzero(hidden == hidden.min())
    return int(fullest[len(fullest) // 2])


def _are_equal(values: Array, axis: int) -> bool:
    layers = values.astype(float).swapaxes(0, axis)
    model = layers[_fullest(values, axis)]
    sizes = np.abs(np.ma.masked_invalid(model).compressed())
    scale = sizes[sizes < sizes.max(initial=0)].max(initial=0)  # the largest may be a narrow band's placeholder
    return all(
        (
            np.isclose(np.ma.getdata(layer), np.ma.getdata(model), _ROUNDING, _ROUNDING * scale, equal_nan=True)
            | np.ma.getmaskarray(layer)
            | np.ma.getmaskarray(model)
        ).all()
        for layer in layers
    )


def without_layers(samples: Samples, dim: int | None, tell: Tell) -> Samples:
    """One of a 3D field's equal layers, if the scenario is 2D; or if it has no ``dim`` and they are few."""
    values, shape = samples.values, samples.values.shape
    if values.ndim != 3 or dim == 3 or values.dtype.kind not in "fiub":
        return samples
    candidates = sorted((2, 1, 0), key=lambda a: shape[a])
    thinnest = candidates[0]
    if dim is None:
        is_thin = shape[thinnest] <= min(_MOST_LAYERS, shape[candidates[1]] / 3)
        candidates = [thinnest] if is_thin else []
    for axis in candidates:
        if _are_equal(values, axis):
            others = " and ".join("xyz".replace("xyz"[axis], ""))
            tell(
                f"its {shape[axis]} layers along {'xyz'[axis]} are equal, so it is read as 2D"
                + (f", with its {others} as x and y" if axis < 2 else "")
                + ("; a 3D scenario.box keeps it 3D" if dim is None else "")
            )
            return samples.layer(axis, _fullest(values, axis))
    if dim is None:
        return samples
    raise InputError(
        f"a 3D field does not fill the scenario's 2D box, and its {shape[thinnest]} layers along {'xyz'[thinnest]} "
        "differ, so it is not a 2D case; save the one layer that you mean, or choose a 3D scenario"
    )
