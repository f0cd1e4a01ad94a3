"""Limits on users' files, and one way to report a file that a library cannot read."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from lsbench.core import InputError
from lsbench.core.errors import describe
from lsbench.core.text import check_file

MOST_TEXT_BYTES = 64 << 20
MOST_MESH_BYTES = 512 << 20
MOST_ARRAY_BYTES = 4 << 30
MOST_VALUES = 1 << 28
"""In one array, however well it compresses."""


@contextmanager
def reading(path: Path, most_bytes: int) -> Iterator[None]:
    """Check the file's size, and put its name on whatever goes wrong in the block."""
    check_file(path, most_bytes)
    try:
        yield
    except InputError as error:
        raise (error if str(path) in str(error) else InputError(f"{path}: {error}")) from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read, and may be truncated or damaged ({error.strerror or error})"
        ) from error
    except Exception as error:  # parsers raise anything
        raise InputError(f"{path}: truncated, damaged or not a {path.suffix} file ({describe(error)[:200]})") from error


def check_count(shape: Sequence[int]) -> None:
    if math.prod(shape) > MOST_VALUES:
        raise InputError(f"an array of shape {tuple(shape)} is over the limit of {MOST_VALUES:,} values")
