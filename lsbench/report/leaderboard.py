"""The leaderboard: every method's error on each kind of problem, at equal resolution and at equal time."""

import math
import re
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsbench.report.groups import group_by, problem_of
from lsbench.report.typesetting import CONTENDED, Column, Mark, Row, Table
from lsbench.storage.record import Record, is_contended
from lsbench.storage.store import StoredRun

KINDS = ("rigid", "stretching", "thin_features", "geometric", "two_phase")
"""Those of ``study=leaderboard``, in order. A user's own follow."""

VIEWS = {"resolution": "equal resolution", "time": "equal time"}

LEAST_ERROR = 1e-12
"""A logarithm needs a floor."""

SPARE_PIECES = 0.1
"""A share of the exact solution's. Thin filaments break up between the samples, and no two do so quite alike."""

FAILED, MISSING = Mark("failed", "failed{}"), Mark("not run", "not run{}")
TOPOLOGY = Mark("wrong topology", "{}*")
SPARE_TIME, OVERTIME = Mark("had time to spare", "≤{}"), Mark("needed more time", "≥{}")


class Trial(NamedTuple):
    """A run at its last checkpoint that does not return to the start."""

    error: float
    seconds: float
    marks: frozenset[Mark]


class Score(NamedTuple):
    error: float | None
    marks: frozenset[Mark]


def _trial(record: Record) -> Trial | None:
    """None if nothing in the run can count. A failed run has an infinite error."""
    if record.status != "ok":
        return Trial(math.inf, math.inf, frozenset([FAILED]))
    rows = [row for row in record.checkpoints if row["step"] and not row.get("returned")]
    if not rows or not rows[-1].get("step_ms"):
        return None
    row = rows[-1]
    error = max(row.get("reference_error") or 0.0, row["volume_error"]) if record.in_fluid else row["shape_error"]
    if error is None:
        return None
    due = row.get("published_pieces") or row.get("exact_pieces")
    is_broken = due is not None and abs(row["pieces"] - due) > SPARE_PIECES * due
    seconds = (row["step_ms"] + (row.get("motion_ms") or 0.0)) * row["step"] / 1e3
    marks = frozenset([TOPOLOGY] * is_broken + [CONTENDED] * is_contended(row))
    return Trial(max(error, LEAST_ERROR), seconds, marks)


def entrant(run: StoredRun) -> str:
    """A method's name, which unlike its label is the same in 2D and 3D, and under any motion."""
    record = run.record
    words = [
        record.name("method"),
        *(f"{key}={value}" for key, value in sorted(record.changed.items()) if not key.startswith("scenario")),
    ]
    words += re.findall(r"(?<= )redistance=(?!auto\b)\S+", record.command)
    words += [f"seed {record.config['seed']}"] if record.config["seed"] else []
    return " ".join(words).replace(" method.", " ")


def _only(trial: Trial, *more: Mark) -> Score:
    return Score(None, trial.marks) if FAILED in trial.marks else Score(trial.error, trial.marks | set(more))


@dataclass
class Problem:
    """One scenario, with each entrant's trials by resolution."""

    title: str
    trials: dict[str, dict[int, Trial]]

    def __post_init__(self) -> None:
        tried = [n for own in self.trials.values() for n in own]
        usual = sorted(n for n in set(tried) if 2 * tried.count(n) > max(map(tried.count, set(tried))))
        self.resolution = usual[len(usual) // 2]
        """The middle one of those that most entrants ran."""
        self.seconds = self._budget()

    def _budget(self) -> float:
        """The time that lies between the fastest and the slowest run of the most entrants."""
        times = [[t.seconds for t in own.values() if t.seconds < math.inf] for own in self.trials.values()]
        spans = [(min(own), max(own)) for own in times if own]
        counts = {end: sum(low <= end <= high for low, high in spans) for span in spans for end in span}
        most = max(counts.values(), default=0)
        return statistics.median_high([end for end, count in counts.items() if count == most] or [math.nan])

    def at_resolution(self, name: str) -> Score:
        trial = self.trials.get(name, {}).get(self.resolution)
        if trial is None:
            return Score(None, frozenset([MISSING]))
        return _only(trial._replace(marks=trial.marks - {CONTENDED}))

    def at_time(self, name: str) -> Score:
        """Between two runs, on logarithmic scales. Nothing is extrapolated."""
        own = [trial for _, trial in sorted(self.trials.get(name, {}).items())]
        if not own or any(FAILED in trial.marks for trial in own):
            return Score(None, frozenset([FAILED if own else MISSING]))
        within = [k for k, trial in enumerate(own) if trial.seconds <= self.seconds]
        if not within:
            return _only(own[0], OVERTIME)
        low = own[within[-1]]
        if low is own[-1] or low.seconds == self.seconds:
            return _only(low, *[SPARE_TIME] * (low.seconds < self.seconds))
        high = own[within[-1] + 1]
        share = math.log(self.seconds / low.seconds) / math.log(high.seconds / low.seconds)
        marks = (high if share > 0.5 else low).marks | (low.marks | high.marks) & {CONTENDED}
        return Score(low.error * (high.error / low.error) ** share, marks)


def _combined(scores: Sequence[Score]) -> Score:
    """The geometric mean. It is a bound only if no two of its parts are opposite bounds."""
    marks = frozenset().union(*(score.marks for score in scores))
    if blank := [mark for mark in (FAILED, MISSING) if mark in marks]:
        return Score(None, frozenset(blank[:1]))
    if {SPARE_TIME, OVERTIME} <= marks:
        marks = marks - {SPARE_TIME, OVERTIME} | {Mark("was off the time both ways", "≈{}")}
    return Score(statistics.geometric_mean([score.error or 1.0 for score in scores]), marks)


class Leaderboard:
    """Made from the runs that have a ``leaderboard`` key, which names their kind."""

    def __init__(self, runs: Sequence[StoredRun]) -> None:
        runs = sorted(runs, key=lambda run: (not run.stale, run.record.provenance.get("started", "")))
        trials = {run: _trial(run.record) for run in runs if run.record.name("method") != "exact"}
        self.left_out = sum(trial is None for trial in trials.values())
        counted = [run for run, trial in trials.items() if trial is not None]
        self.stale = {entrant(run) for run in counted if run.stale}
        origins = [run.record.provenance for run in counted]
        self.timed_alike = len({(origin.get("processor"), origin.get("threads")) for origin in origins}) < 2
        by_kind = group_by(counted, lambda run: str(run.record.config["leaderboard"]))
        self.kinds: dict[str, list[Problem]] = {}
        for kind in sorted(by_kind, key=lambda kind: (KINDS.index(kind) if kind in KINDS else len(KINDS), kind)):
            self.kinds[kind] = []
            for members in group_by(by_kind[kind], lambda run: problem_of(run.record)).values():
                own = {
                    name: {run.record.config["resolution"]: trial for run in series if (trial := trials[run])}
                    for name, series in group_by(members, entrant).items()
                }
                record = members[0].record
                title = record.name("scenario") + (f" ({record.periodicity})" if record.is_periodic else "")
                self.kinds[kind].append(Problem(title, own))
            self.kinds[kind].sort(key=lambda problem: problem.title)
        self.scores = {name: dict(self._scores(name)) for name in sorted(set(map(entrant, counted)))}
        self.places = self._mean_places()
        self.entrants = sorted(self.scores, key=lambda name: self.places.get(name, math.inf))

    def _scores(self, name: str) -> Iterator[tuple[tuple[str, str], Score]]:
        for kind, problems in self.kinds.items():
            yield (kind, "resolution"), _combined([problem.at_resolution(name) for problem in problems])
            yield (kind, "time"), _combined([problem.at_time(name) for problem in problems])

    def _mean_places(self) -> dict[str, float]:
        """At equal resolution, which no clock can change. Only those that ran every kind are placed."""
        errors = {
            name: [own[kind, "resolution"].error or math.inf for kind in self.kinds]
            for name, own in self.scores.items()
            if not any(MISSING in own[kind, "resolution"].marks for kind in self.kinds)
        }
        table = np.array(list(errors.values()))
        return {name: float(1 + (table < own).sum(axis=0).mean()) for name, own in errors.items()}

    def _notes(self) -> Iterator[str]:
        yield (
            "Each figure is the geometric mean over a kind's scenarios of the shape error; in a fluid, of the larger "
            "of the volume's and the reference's error. No checkpoint that returns to the start counts. The order is "
            "by the mean place at equal resolution."
        )
        for kind, problems in self.kinds.items():
            terms = [f"{p.title} at {p.resolution}" + f" or in {p.seconds:.2g} s" * (p.seconds > 0) for p in problems]
            yield f"{spelled(kind).capitalize()}: {', '.join(terms)}."
        yield (
            "At equal time, the error is interpolated between a method's resolutions; the time is that of stepping, "
            "with any motion's. ≤: its finest run had time to spare. ≥: its coarsest needed more. ≈: both."
        )
        yield f"*: wrong topology; its pieces are off by over {SPARE_PIECES:.0%} in some scenario."
        if not self.timed_alike:
            yield (
                "These runs differ in their processor or their number of threads, so the figures at equal time do "
                "not compare. Rerun them together with force=true."
            )
        if self.left_out:
            yield f"{self.left_out} runs are left out: they have no error, or only checkpoints that return."

    def table(self) -> Table:
        rows: list[Row] = []
        for name in self.entrants:
            row: Row = {"method": name + " †" * (name in self.stale), "mean_place": self.places.get(name)}
            row |= {"section": "methods", "stale": name in self.stale, "marks": {}}
            for (kind, view), score in self.scores[name].items():
                row[f"{kind}_equal_{view}"], row["marks"][f"{kind}_equal_{view}"] = score.error, sorted(score.marks)
            rows.append(row)
        figures = [
            Column(f"{kind}_equal_{view}", spelled(kind), ".1e", over=title, has_marks=True)
            for view, title in VIEWS.items()
            for kind in self.kinds
        ]
        columns = [Column("method", "method"), Column("mean_place", "mean place", ".1f"), *figures]
        table = Table("leaderboard", "Leaderboard", columns, rows, list(self._notes()))
        for column in figures:
            table.embolden(column.key, lambda row, key=column.key: _rival(row, key))  # type: ignore[misc]
        return table


def _rival(row: Row, key: str) -> float:
    """A run that was over the time cannot be the best in it."""
    return math.inf if OVERTIME in row["marks"][key] else float(row[key])


def spelled(kind: str) -> str:
    return kind.replace("two_phase", "two-phase").replace("_", " ")
