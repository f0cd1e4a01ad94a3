"""Which runs belong side by side, and what to call them. Runs that differ in anything are never merged."""

import hashlib
import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from lsbench.metrics.published import PAPER_DT, PAPER_METHODS, PAPER_SETUPS
from lsbench.storage.record import Record
from lsbench.storage.store import StoredRun

K = TypeVar("K", bound=Hashable)

SECTIONS = ("the paper's methods", "beyond the paper", "reference")


def group_by(runs: Iterable[StoredRun], key: Callable[[StoredRun], K]) -> dict[K, list[StoredRun]]:
    groups = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return dict(groups)


def section(record: Record) -> str:
    method = record.name("method")
    if method == "exact":
        return SECTIONS[2]
    return SECTIONS[0] if method in PAPER_METHODS and not record.variant("method") else SECTIONS[1]


def label(run: StoredRun, with_redistancing: bool = True) -> str:
    """The method with everything that sets it apart. A dagger marks a stale run."""
    record = run.record
    words = [record.name("method"), f"×{record.particles_per_cell}" if record.particles_per_cell else ""]
    words.append(record.variant("method", "redistance").replace("method.", ""))
    if with_redistancing and record.name("redistance") != "none":
        words.append(f"+ {record.name('redistance')}/{record.config['redistance'].get('every')}")
    words += [f"seed {record.config['seed']}" if record.config["seed"] else "", "†" if run.stale else ""]
    return " ".join(word for word in words if word)


def in_order(runs: Iterable[StoredRun]) -> list[StoredRun]:
    """As the paper lists its methods, then the others."""

    def key(run: StoredRun) -> tuple[Any, ...]:
        record, method = run.record, run.record.name("method")
        place = PAPER_METHODS.index(method) if method in PAPER_METHODS else len(PAPER_METHODS)
        numbers = record.particles_per_cell or 0, record.name("redistance"), record.config["redistance"].get("every", 0)
        return SECTIONS.index(section(record)), place, method, *numbers, label(run), record.config["resolution"]

    return sorted(runs, key=key)


@dataclass
class Group:
    """Runs of one problem."""

    name: str
    """Unique, and safe in a file name."""
    title: str
    runs: list[StoredRun]

    @property
    def first(self) -> Record:
        return self.runs[0].record

    @property
    def steps(self) -> list[int]:
        return sorted({row["step"] for run in self.runs for row in run.record.checkpoints})

    def at(self, step: int) -> list[tuple[StoredRun, dict[str, Any]]]:
        return [(run, row) for run in self.runs for row in run.record.checkpoints if row["step"] == step]


def is_as_published(record: Record) -> bool:
    """Whether the scenario is unchanged, so that figures published under its name apply. All are for closed boxes."""
    return not record.variant("scenario") and not record.is_periodic


def is_paper_setup(record: Record, any_resolution: bool = False) -> bool:
    resolution = PAPER_SETUPS.get(record.name("scenario"))
    matches = resolution is not None and (any_resolution or resolution == record.config["resolution"])
    return matches and record.config["dt"] == PAPER_DT and is_as_published(record)


def length(record: Record) -> float:
    """How long a run is, in terms that its other resolutions share: steps, or the time if dt follows the resolution."""
    return float(f"{record.checkpoints[-1]['time']:.9g}") if record.dt_follows_resolution else record.config["steps"]


def _scenario(record: Record) -> Any:
    """A scenario's code can make it periodic without a word in its config."""
    return [record.config["scenario"], record.periodic] if record.is_periodic else record.config["scenario"]


def _problem(record: Record, by_resolution: bool) -> str:
    config = record.config
    dt = None if record.dt_follows_resolution and not by_resolution else config["dt"]
    parts = [_scenario(record), dt, config["measure"]["refine"], record.scenario_hash]
    return json.dumps([*parts, config["resolution"] if by_resolution else length(record)], sort_keys=True)


def problem_of(record: Record) -> str:
    """What a scenario's runs at all resolutions share, even those that failed."""
    config = record.config
    clock = None if record.dt_follows_resolution else [config["dt"], config["steps"]]
    if record.dt_follows_resolution and " steps=" in record.command:
        clock = [config["steps"]]
    return json.dumps([_scenario(record), clock, config["measure"]["refine"], record.scenario_hash], sort_keys=True)


def problems(runs: Sequence[StoredRun], by_resolution: bool = True) -> list[Group]:
    """Runs with the same scenario, time step and measure; and the same resolution, or else the same length."""
    found = group_by(runs, lambda run: _problem(run.record, by_resolution))

    def names(key: str, record: Record) -> list[str]:
        scenario = re.sub(r"[^a-z0-9_]+", "_", record.name("scenario").lower())[:40]
        size = f"{scenario}_{record.config['resolution'] if by_resolution else length(record)}".replace(".", "_")
        return [scenario, size, f"{size}_{hashlib.sha256(key.encode()).hexdigest()[:6]}"]

    taken = Counter(name for key, members in found.items() for name in names(key, members[0].record))
    groups = []
    for key, members in found.items():
        record = members[0].record
        refine = record.config["measure"]["refine"]
        details = [f"resolution {record.config['resolution']}" if by_resolution else ""]
        details += [f"dt {record.config['dt']:g}" if by_resolution or not record.dt_follows_resolution else ""]
        details += [record.variant("scenario"), "" if "scenario.periodic" in record.changed else record.periodicity]
        details += [f"measured at {refine}x" if refine != 4 else ""]
        title = ", ".join([record.name("scenario"), *filter(None, details)])
        groups.append(Group(next(name for name in names(key, record) if taken[name] == 1), title, in_order(members)))
    order = list(PAPER_SETUPS)
    return sorted(
        groups,
        key=lambda g: (
            order.index(g.first.name("scenario")) if is_paper_setup(g.first, True) else len(order),
            g.first.name("scenario"),
            g.first.config["resolution"],
            g.name,
        ),
    )


def series_by_method(group: Group) -> list[list[StoredRun]]:
    """A group's runs that differ in resolution alone, and come from the same code."""

    def key(run: StoredRun) -> str:
        free = ("resolution", "dt", "steps") if run.record.dt_follows_resolution else ("resolution",)
        config = {name: value for name, value in run.record.config.items() if name not in free}
        config["length"] = length(run.record)
        return json.dumps([config, run.record.fingerprint], sort_keys=True)

    return [
        sorted(runs, key=lambda run: run.record.config["resolution"]) for runs in group_by(group.runs, key).values()
    ]
