"""Run folders. A folder appears whole or not at all, and ``results.csv`` is rebuilt from them."""

import dataclasses
import json
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import yaml
from filelock import BaseFileLock
from pydantic import TypeAdapter

from lsbench.core import Array, InputError
from lsbench.core.errors import describe
from lsbench.storage.files import sync, write_csv
from lsbench.storage.meshes import Mesh, named, polylines, prune_shared, sound_arrays, write_arrays, write_shared
from lsbench.storage.record import COLUMNS, Record
from lsbench.system.locks import lock_at
from lsbench.system.sources import digest, module_hash, numerical_hash

FORMAT_VERSION = 1
SHARING_VERSION = 2
"""The same, but with the exact interfaces in `SHARED`. Only ``save.shared`` writes it."""

SHARED, SNAPSHOTS = "exact.npz", "snapshots.npz"
FAILED = "-failed"
"""A failure is stored beside its run's folder, so that it never replaces a good result."""

_RECORD = TypeAdapter(Record)


@cache
def _file_hash(path: str, modified: int, size: int) -> str:
    return digest([Path(path)])


@dataclass(eq=False)
class StoredRun:
    folder: Path
    record: Record

    @classmethod
    def open(cls, folder: Path) -> "StoredRun":
        """Read a run folder, or raise `InputError` saying what is wrong with it."""
        try:
            data = json.loads((folder / "run.json").read_bytes())
            if (version := data.pop("format_version")) not in (FORMAT_VERSION, SHARING_VERSION):
                raise InputError(f"format version {version} is unknown to this lsbench; upgrade it")
            record = _RECORD.validate_python(data)
            record.check()
            if record.status == "ok":
                with zipfile.ZipFile(folder / "interfaces.npz") as archive:
                    for row in record.checkpoints:
                        archive.getinfo(f"vertices_{row['step']}.npy")
                if version == SHARING_VERSION:
                    zipfile.ZipFile(folder / SHARED).close()
        except (OSError, ValueError, LookupError, TypeError, AttributeError, zipfile.BadZipFile) as error:
            raise InputError(f"{folder}: damaged run folder ({describe(error).splitlines()[0]})") from None
        return cls(folder, record)

    @cached_property
    def stale(self) -> bool:
        """Whether code of lsbench's that it used, or an input file that still exists, has changed since."""
        for name, recorded in self.record.inputs.items():
            if Path(name).is_file():
                status = Path(name).stat()
                if _file_hash(name, status.st_mtime_ns, status.st_size) != recorded:
                    return True
        if isinstance(sources := self.record.provenance.get("sources"), dict):
            return any(module_hash(module) != recorded for module, recorded in sources.items())
        return bool(self.record.provenance.get("source_hash") != numerical_hash())

    @property
    def intact(self) -> bool:
        """Whether its interfaces can all be read. Unlike `open`, this reads them."""
        files = {self._file(exact) for exact in (False, True)}
        return sum(map(sound_arrays, files)) == 4 * len(self.record.checkpoints)

    def _file(self, exact: bool) -> Path:
        return self.folder / (SHARED if exact and (self.folder / SHARED).exists() else "interfaces.npz")

    def interface(self, step: int, exact: bool = False) -> Mesh:
        prefix = "exact_" if exact else ""
        with np.load(self._file(exact)) as archive:
            return archive[f"{prefix}vertices_{step}"], archive[f"{prefix}elements_{step}"]

    @property
    def has_snapshots(self) -> bool:
        return (self.folder / SNAPSHOTS).is_file()

    def snapshots(self) -> dict[int, Array]:
        """A 2D run's interface at a few steps of its history, as `polylines`."""
        with zipfile.ZipFile(self.folder / SNAPSHOTS), np.load(self.folder / SNAPSHOTS) as archive:
            steps = [row["step"] for row in self.record.history]
            return {step: archive[f"lines_{step}"] for step in steps if f"lines_{step}" in archive}


def write_snapshots(folder: Path, curves: dict[int, Mesh], tolerance: float) -> None:
    lines = {f"lines_{step}": polylines(curve, tolerance).astype(np.float32) for step, curve in curves.items()}
    write_arrays(folder / SNAPSHOTS, lines)


def write_run(
    folder: Path, record: Record, meshes: dict[int, tuple[Mesh, Mesh]], log: str, pool: Path | None = None
) -> None:
    """Fill a staged folder. Given a store's ``pool``, the exact interfaces are shared with its other runs."""
    content = {"format_version": SHARING_VERSION if pool else FORMAT_VERSION, **dataclasses.asdict(record)}
    (folder / "run.json").write_text(json.dumps(content, indent=1), encoding="utf-8")
    (folder / "config.yaml").write_text(yaml.safe_dump(record.config, sort_keys=False), encoding="utf-8")
    (folder / "log.txt").write_text(log, encoding="utf-8", errors="replace")
    if record.history:
        write_csv(folder / "history.csv", list(record.history[0]), [row.values() for row in record.history])
    own = {name: array for step, (mesh, _) in meshes.items() for name, array in named(step, mesh).items()}
    exact = {name: array for step, (_, mesh) in meshes.items() for name, array in named(step, mesh, "exact_").items()}
    if pool:
        write_shared(folder / SHARED, exact, pool)
    if own:
        write_arrays(folder / "interfaces.npz", own if pool else own | exact)


class Store:
    """An output folder. Several processes may share one."""

    def __init__(self, root: Path) -> None:
        self.root, self.runs, self.pool = root, root / "runs", root / ".shared"

    @classmethod
    def existing(cls, folder: str | Path) -> "Store":
        """An output folder that holds runs."""
        store = cls(Path(folder).expanduser())
        if not any(store.runs.glob("[!.]*/")):
            raise InputError(f"{folder} is not an output folder: there is nothing in {store.runs}")
        return store

    def lock(self, name: str) -> BaseFileLock:
        """A lock that the system releases if its process dies."""
        (self.root / ".locks").mkdir(exist_ok=True)
        return lock_at(self.root / ".locks" / name, f"another lsbench is working on {name} in {self.root}")

    def find(self, run_id: str) -> StoredRun | None:
        try:
            return StoredRun.open(self.runs / run_id)
        except InputError:
            return None

    @contextmanager
    def staging(self, run_id: str) -> Iterator[Path]:
        """An empty hidden folder to fill and then `publish`. The caller holds the run's lock."""
        folder, aside = self.runs / f".{run_id}.partial", self.runs / f".{run_id}.replaced"
        if aside.exists() and not (self.runs / run_id).exists():  # a process died between publish's two renames
            aside.rename(self.runs / run_id)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def publish(self, staged: Path, record: Record) -> StoredRun:
        for file in staged.iterdir():
            sync(file)
        target, aside = self.runs / record.run_id, self.runs / f".{record.run_id}.replaced"
        shutil.rmtree(aside, ignore_errors=True)
        if target.exists():
            target.rename(aside)
        try:
            staged.rename(target)
        finally:
            if aside.exists() and not target.exists():
                aside.rename(target)
        shutil.rmtree(aside, ignore_errors=True)
        shutil.rmtree(self.runs / (record.run_id + FAILED), ignore_errors=True)
        return StoredRun(target, record)

    def scan(self) -> tuple[list[StoredRun], list[str]]:
        """Every readable run, and a message for each folder that is not."""
        runs, damaged = [], []
        for folder in sorted(self.runs.glob("[!.]*/")):
            try:
                runs.append(StoredRun.open(folder))
            except InputError as error:
                damaged.append(str(error))
        return runs, damaged

    def write_results(self) -> tuple[list[StoredRun], list[str]]:
        """Rebuild ``results.csv``, and return what `scan` found."""
        with self.lock("results"):
            runs, damaged = self.scan()
            prune_shared(self.pool)
            rows = [[row.get(name) for name in COLUMNS] for run in runs for row in run.record.rows(run.stale)]
            write_csv(self.root / "results.csv", list(COLUMNS), rows)
        return runs, damaged
