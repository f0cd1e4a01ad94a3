"""NIfTI-1 and -2, as .nii or .nii.gz. nibabel reads the header.

The format's x and y point right and forward (RAS). ITK's point the other way (LPS), so it negates both as it saves.
"""

import dataclasses
import gzip
import logging
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from lsbench.core import Array, InputError
from lsbench.core.errors import require
from lsbench.readers.fields.samples import Samples
from lsbench.readers.fields.voxels import in_3d, oriented, read_block
from lsbench.readers.guard import Tell, untold

_CONVENTIONS = ("as they are stored (RAS), as nibabel has them", "with x and y negated (LPS), as ITK has them")
_MILLIMETRES = 2
"""In the three lowest bits of ``xyzt_units``."""


def _header(path: Path, is_packed: bool) -> Any:
    library = require("nibabel", "nifti", "reading NIfTI")
    try:
        with gzip.open(path) if is_packed else path.open("rb") as stream:
            start = stream.read(library.Nifti2Header.sizeof_hdr)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"the file is truncated or damaged: {error}") from None
    for version in (library.Nifti1Header, library.Nifti2Header):
        if version.may_contain_header(start):
            header, silent = version(start[: version.sizeof_hdr], check=False), logging.Logger("nifti")
            silent.disabled = True
            header.check_fix(silent)
            return header
    raise InputError("it does not start with a NIfTI header: it is another kind of file, or is truncated")


def _is_from_itk(header: Any) -> bool:
    """ITK sets the unused byte ``regular``, a qform and millimetres. nibabel sets none of them unless it is told to."""
    is_regular = "regular" in header and header["regular"] == b"r"
    return bool(is_regular and header["qform_code"] > 0 and header["xyzt_units"] % 8 == _MILLIMETRES)


def _placed(values: Array, affine: Array, tell: Tell) -> Samples:
    steps = affine[:3, :3].copy()
    if values.shape[2] == 1 and not steps[:, 2].any():  # a 2D image need not have a thickness
        steps[:, 2] = np.cross(steps[:, 0], steps[:, 1])
    spacing = np.linalg.norm(steps, axis=0)
    return oriented(values, affine[:3, 3], spacing, steps / np.where(spacing > 0, spacing, 1), tell)


def read_nifti(path: Path, tell: Tell) -> Samples:
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        is_packed = stream.read(2) == b"\x1f\x8b"
        header = _header(path, is_packed)
        shape, dtype = in_3d(header.get_data_shape()), header.get_data_dtype()
        if dtype.kind not in "fiu":
            raise InputError(f"it holds {header.get_value_label('datatype')}, not real numbers")
        stream.seek(0)
        offset = header.get_data_offset() or header.single_vox_offset
        values = read_block(stream, shape, dtype, "gzip" if is_packed else "raw", offset)
        slope, intercept = header.get_slope_inter()
        if slope is not None:
            values = values * slope + intercept
        if not (header["sform_code"] or header["qform_code"]):
            return dataclasses.replace(_placed(values, np.diag([*header["pixdim"][1:4], 1.0]), tell), placed=False)
        affine = header.get_best_affine()
        affines = affine, np.diag([-1, -1, 1, 1]) @ affine
        likely, other = (1, 0) if _is_from_itk(header) else (0, 1)
        tell(f"its coordinates are taken {_CONVENTIONS[likely]}; the other convention turns it half way round z")
        return dataclasses.replace(
            _placed(values, affines[likely], tell),
            other_convention=(_placed(values, affines[other], untold), _CONVENTIONS[other]),
        )
