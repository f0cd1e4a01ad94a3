"""The Python interface."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lsbench.config.catalog import search_path
from lsbench.config.compose import Composer
from lsbench.config.job import Job
from lsbench.config.schema import GROUPS
from lsbench.core import Array, Grid, InputError, InputWarning, Method
from lsbench.core.grid import as_points
from lsbench.engine.produce import produce
from lsbench.engine.runner import deadline, execute, preflight
from lsbench.engine.setup import Setup
from lsbench.storage.files import writable_folder
from lsbench.storage.record import Record, as_frame
from lsbench.storage.store import Store

ConfigDirs = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


@dataclass(eq=False, repr=False)
class Result:
    """A finished run."""

    record: Record
    method: Method
    grid: Grid
    folder: Path | None
    """The run's folder, if it was given an ``output_dir``."""

    @property
    def metrics(self) -> pd.DataFrame:
        """One row per checkpoint, with the columns of ``results.csv``."""
        return as_frame(self.record.rows())

    @property
    def history(self) -> pd.DataFrame:
        """The volume through time."""
        return pd.DataFrame(self.record.history)

    @property
    def notes(self) -> list[str]:
        """How the inputs were read, and any warnings."""
        return self.record.notes

    def sample(self, points: ArrayLike) -> Array:
        """phi at the last step, at points of shape ``(m, dim)``."""
        return self.method.sample(as_points(points, self.grid.dim))

    def __repr__(self) -> str:
        return f"<lsbench.Result {self.record.run_id}>"


def _plain(value: Any) -> Any:
    """A value as a YAML file would give it."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def make_job(keys: Mapping[str, Any], config_dir: ConfigDirs = ()) -> Job:
    """A job from `run`'s keyword arguments."""
    overrides: dict[str, Any] = {}
    objects: dict[str, dict[str, Any]] = {}
    for key, value in _plain(keys).items():
        if isinstance(value, dict) and "." not in key:
            overrides |= {key if name == "name" else f"{key}.{name}": item for name, item in value.items()}
        else:
            overrides[key] = value
    for group in GROUPS:
        if not isinstance(overrides.get(group), str | None):
            given = overrides.pop(group)
            is_class = isinstance(given, type)
            name = (given if is_class else type(given)).__name__
            objects[group] = {"_target_" if is_class else "_instance_": given, "name": name}
    dirs = (str(config_dir),) if isinstance(config_dir, str | os.PathLike) else tuple(map(str, config_dir))
    return Job.compose(Composer(search_path(dirs)), overrides, dirs, objects)


def run(*, config_dir: ConfigDirs = (), **keys: Any) -> Result:
    """Run one method on one scenario, with the command line's keys. Writes nothing unless given ``output_dir``.

    ``method``, ``scenario`` and ``redistance`` take a config name, a class or an object. Nested keys go in a dict,
    ``method={"name": "pfmls", "particles_per_axis": 6}``, or keep their dots, ``**{"measure.refine": 8}``.
    """
    if keys.get("output_dir") is None:
        keys.pop("output_dir", None)
    setup = Setup(make_job(keys, config_dir))
    if setup.settings.dry_run:
        raise InputError("dry_run is for the command line; lsbench.run always computes")
    preflight(setup)
    limit = deadline(setup.settings.timeout)
    if "output_dir" in keys:
        store = Store(writable_folder(setup.settings.output_dir))
        with store.lock(setup.run_id):
            stored = produce(setup, store, limit)
        store.write_results()
        result = Result(stored.record, setup.method, setup.grid, stored.folder)
    else:
        result = Result(execute(setup, limit).record, setup.method, setup.grid, None)
    for note in result.notes[len(setup.scenario.notes) :]:
        warnings.warn(note, InputWarning, stacklevel=2)
    return result
