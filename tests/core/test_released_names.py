"""What a released version offered goes on working: each line of the list is a module, its names and their arguments."""

import importlib
import inspect
import sys
from functools import reduce
from pathlib import Path

from lsbench.moved import MODULES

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
