"""What a released version offered goes on working: each line of the list is a module, its names and their arguments."""

import importlib
import inspect
import sys
from functools import reduce
from pathlib import Path

import numpy as np
from PIL import Image

from lsbench.core import Grid
from lsbench.moved import MODULES
from lsbench.storage.export import write_vti

LINES = (Path(__file__).parents[1] / "data/released_names.txt").read_text().splitlines()


def test_an_old_path_gives_the_module_itself():
    for old, new in MODULES.items():
        assert importlib.import_module(old) is sys.modules[new]
        assert sys.modules[new].__spec__.name == new


def test_every_released_name_exists_and_takes_its_arguments():
    for line in LINES:
        path, _, entries = line.partition(":")
        module = importlib.import_module(path)
        for entry in filter(None, entries.strip().split("; ")):
            name, called, arguments = entry.rstrip(")").partition("(")
            found = reduce(getattr, name.split("."), module)
            if called:
                positional, _, keywords = (part.replace(",", " ").split() for part in arguments.partition("*"))
                signature = inspect.signature(found)
                assert list(signature.parameters)[: len(positional)] == positional, f"{path}.{entry}"
                signature.bind(*positional, **dict.fromkeys(keywords))


def test_the_released_readers_that_lsbench_no_longer_calls_still_read(tmp_path):
    arrays, raster, table, vti = (
        importlib.import_module(f"lsbench.scenarios.readers.{name}") for name in ("arrays", "raster", "table", "vti")
    )
    grid = Grid((0, 0), 0.125, (8, 8))
    phi = np.abs(grid.nodes - 0.5).max(axis=1).reshape(grid.shape) - 0.25
    write_vti(tmp_path / "a.vti", phi, grid)
    np.savez(tmp_path / "a.npz", phi=phi[None])
    Image.fromarray(phi < 0).save(tmp_path / "a.png")
    (tmp_path / "a.csv").write_text("x [mm],y [mm]\n1,2\n3,4\n")

    values, origin, _ = vti.read_vti(tmp_path / "a.vti")["phi"]
    assert (values.shape, origin[0]) == ((8, 8, 1), 0.0625)
    np.testing.assert_array_equal(arrays.load_npz(tmp_path / "a.npz")["phi"], phi[None])
    field = arrays.read_field(tmp_path / "a.vti", None, None)
    assert importlib.import_module("lsbench.external").centring_of(field, [[0, 0], [1, 1]]) == "cell"
    assert raster.field_surface(field, None)[0].vertices.min() == 0.25
    assert raster.read_image(tmp_path / "a.png", None)[0].vertices.min() == 1.5
    names, numbers = table.read_table(tmp_path / "a.csv")
    assert (names, numbers.tolist()) == (["x", "y"], [[1, 2], [3, 4]])
