"""What a run leaves behind, and its rows in the results table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from lsbench.core import Grid

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = {
    "run_id": "str",
    "status": "str",
    "method": "str",
    "scenario": "str",
    "resolution": "int64",
    "dt": "float64",
    "particles_per_cell": "float64",
    "redistance": "str",
    "redistance_every": "float64",
    "step": "float64",
    "time": "float64",
    "volume": "float64",
    "volume_pct": "float64",
    "volume_error": "float64",
    "volume_drift": "float64",
    "exact_volume_pct": "float64",
    "shape_error": "float64",
    "hausdorff": "float64",
    "step_ms": "float64",
    "peak_memory_mb": "float64",
    "geometric_error": "float64",
    "gradient_error": "float64",
    "normal_error": "float64",
    "curvature_error": "float64",
    "phi_error": "float64",
    "seed": "int64",
    "variant": "str",
    "stale": "bool",
    "error": "str",
    "pieces": "float64",
    "exact_pieces": "float64",
    "motion_ms": "float64",
    "reference_error": "float64",
    "step_cpu_ms": "float64",
    "contended": "bool",
    "leaderboard": "str",
}
"""New columns go last, so that the others keep their places. A run stored before one existed leaves it empty."""

_ALWAYS_MEASURED, _COMPARED = ("step", "time", "volume_pct"), ("exact_volume_pct", "shape_error")

MOST_WAITING, _NOTICEABLE_MS = 0.25, 30.0
"""A run is contended if it spent over this share of its stepping without a core, and this long in all."""


def is_contended(checkpoint: dict[str, Any]) -> bool:
    """Whether the checkpoint's ``step_ms`` says more of the machine's other work than of the method.

    Several threads can wait and still use more processor time than wall time, so their queueing counts too.
    """
    wall, cpu = checkpoint.get("step_ms"), checkpoint.get("step_cpu_ms")
    if wall is None or cpu is None:
        return False
    waiting = max(wall - cpu, checkpoint.get("step_queued_ms") or 0.0)
    return bool(waiting > MOST_WAITING * wall and waiting * checkpoint["step"] > _NOTICEABLE_MS)


def spell_periodic(periodic: Sequence[bool]) -> str:
    names = [name for name, is_periodic in zip("xyz", periodic, strict=False) if is_periodic]
    return "periodic in " + " and ".join(filter(None, [", ".join(names[:-1]), names[-1]])) if names else ""


@dataclass
class Record:
    """The content of a run folder's ``run.json``."""

    run_id: str
    config: dict[str, Any]
    changed: dict[str, Any]
    """The keys of the method, scenario and redistancer that differ from their config files."""
    command: str
    provenance: dict[str, Any]
    box: list[list[float]]
    fingerprint: str = ""
    """A hash of the code and input files."""
    scenario_hash: str = ""
    """A hash of the scenario's own files, so that runs on two versions of one are not set side by side."""
    inputs: dict[str, str] = field(default_factory=dict)
    particles_per_cell: int | None = None
    status: str = "ok"
    error: str = ""
    checkpoints: list[dict[str, Any]] = field(default_factory=list)
    history: list[dict[str, Any]] = field(default_factory=list)
    counters: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    saved: list[str] = field(default_factory=list)
    """The ``save`` options that were on."""
    periodic: list[bool] = field(default_factory=list)
    """Whether each axis is. A run that was stored without this key is closed."""

    @property
    def dim(self) -> int:
        return len(self.box[0])

    @property
    def is_periodic(self) -> bool:
        return any(self.periodic)

    @property
    def grid(self) -> Grid:
        sides = [high - low for low, high in zip(*self.box, strict=True)]
        h = max(sides) / self.config["resolution"]
        return Grid(self.box[0], h, [max(round(side / h), 2) for side in sides], self.periodic or False)

    @property
    def periodicity(self) -> str:
        """Such as "periodic in x and y". It is empty for a closed box."""
        return spell_periodic(self.periodic)

    @property
    def has_motion(self) -> bool:
        """Whether the interface drove its own flow. Only then can the exact solution be unknown."""
        return "motion" in self.config

    @property
    def dt_follows_resolution(self) -> bool:
        return self.has_motion and bool(self.config["motion"]["chose_dt"])

    @property
    def in_fluid(self) -> bool:
        """Whether a flow solver moved the interface."""
        return self.has_motion and bool(self.config["motion"].get("fluid"))

    @property
    def changes_volume(self) -> bool:
        """Whether its motion is meant to."""
        return self.has_motion and not self.in_fluid

    def name(self, group: str) -> str:
        return str(self.config[group]["name"])

    def variant(self, *groups: str) -> str:
        """The changed keys of these groups that have no column of their own."""
        own = ("method.particles_per_axis" if self.particles_per_cell else "", "redistance.every")
        keys = [key for key in sorted(self.changed) if key.partition(".")[0] in groups and key not in own]
        return " ".join(f"{key}={self.changed[key]}" for key in keys)

    def check(self) -> None:
        """Raise unless it holds all that a report reads."""
        numbers = [row.get(name) or 0 for row in self.rows() for name, kind in COLUMNS.items() if kind != "str"]
        numbers += [self.config["steps"], self.config["measure"]["refine"], self.config["measure"]["field_samples"]]
        numbers += [row[key] for row in self.history for key in ("time", "volume_pct")]
        numbers += [value or 0 for row in self.history for value in row.values()]
        numbers += [row[key] for row in self.checkpoints for key in _ALWAYS_MEASURED]
        numbers += [row[key] or 0 if self.has_motion else row[key] for row in self.checkpoints for key in _COMPARED]
        if not all(isinstance(number, int | float) for number in numbers):
            raise ValueError("a figure is not a number")
        if self.status == "ok" and not (self.checkpoints and self.history):
            raise ValueError("it has no checkpoints")
        if len(self.periodic) not in (0, self.dim):
            raise ValueError("its periodic axes are not those of its box")

    def rows(self, stale: bool = False) -> list[dict[str, Any]]:
        """One row per checkpoint; a failed run has one row, without metrics."""
        common = {
            "run_id": self.run_id,
            "status": self.status,
            "error": self.error,
            **{group: self.name(group) for group in ("method", "scenario", "redistance")},
            **{key: self.config[key] for key in ("resolution", "dt", "seed")},
            "particles_per_cell": self.particles_per_cell,
            "redistance_every": self.config["redistance"].get("every"),
            "variant": self.variant("method", "scenario", "redistance"),
            "stale": stale,
            "leaderboard": self.config.get("leaderboard", ""),
        }
        checkpoints = self.checkpoints if self.status == "ok" else [{}]
        return [common | checkpoint | {"contended": is_contended(checkpoint)} for checkpoint in checkpoints]


def as_frame(rows: list[dict[str, Any]]) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
    return frame if frame["step"].isna().any() else frame.astype({"step": "int64"})
