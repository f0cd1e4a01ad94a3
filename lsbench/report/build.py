"""Everything that is made from an output folder's runs: tables, figures and ``report.html``."""

import base64
import hashlib
import json
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

import lsbench
from lsbench.report import tables
from lsbench.report.fluids import two_phase_table
from lsbench.report.groups import Group, in_order, problems
from lsbench.report.leaderboard import Leaderboard
from lsbench.report.plots import figures, galleries
from lsbench.report.plots.standings import standings
from lsbench.report.plots.style import save, styled
from lsbench.report.typesetting import Table
from lsbench.storage.files import write_text
from lsbench.storage.store import StoredRun
from lsbench.system.sources import digest

MOST_ILLUSTRATED = 12
"""Chapters that get figures, those with the most runs first. Every chapter gets its tables."""

_MANIFEST = ".report.json"
"""The files of the last report, so that outdated ones can go and the user's own stay."""


@dataclass
class Chapter:
    title: str
    runs: int
    tables: list[Table]
    figures: dict[str, Callable[[], Figure]]
    images: dict[str, str] = field(default_factory=dict)
    opens: bool = False
    """Whether it stands above the page's contents."""


def _spans_resolutions(group: Group) -> bool:
    return any(len(errors) > 1 for _, errors in tables.convergence_errors(group)[1])


def _work_precision(group: Group, prefix: str = "") -> dict[str, Callable[[], Figure]]:
    return (
        {f"work_precision_{prefix}{group.name}": partial(figures.work_precision, group)}
        if figures.timed_series(group)
        else {}
    )


def _problem_chapter(tried: Group) -> Chapter:
    group = replace(tried, runs=[run for run in tried.runs if run.record.status == "ok"])
    made = [two_phase_table(tried)] if tried.first.in_fluid else []
    made += [tables.volume_table(group, step) for step in group.steps]
    drawings: dict[str, Callable[[], Figure]] = {}
    if group.runs and group.first.in_fluid:
        drawings[f"motion_{group.name}"] = partial(figures.histories, group)
    drawings |= {
        f"gallery_{group.name}_step{step}": partial(galleries.gallery, group, step) for step in group.steps[-3:]
    }
    for step in group.steps[-3:]:
        if len(galleries.rivals(group, step)) > 1:
            drawings[f"overlay_{group.name}_step{step}"] = partial(galleries.overlay, group, step)
    if galleries.followed(group):
        drawings[f"evolution_{group.name}"] = partial(galleries.evolution, group)
    if group.runs:
        drawings |= {f"volume_{group.name}": partial(figures.volume_curves, group), **_work_precision(group)}
    return Chapter(group.title, len(group.runs), made, drawings)


def _chapters(tried: Sequence[StoredRun]) -> Iterator[Chapter]:
    entered = [run for run in tried if "leaderboard" in run.record.config]
    if (board := Leaderboard(entered)).entrants:
        yield Chapter(
            "Leaderboard", len(tried), [board.table()], {"leaderboard": partial(standings, board)}, opens=True
        )
        tried = [run for run in tried if "leaderboard" not in run.record.config]
    runs = [run for run in tried if run.record.status == "ok"]
    # Runs that measure phi_error belong to a convergence study, and would only crowd the other chapters.
    ordinary = [run for run in runs if not run.record.config["measure"]["field_samples"]]
    # Under a motion nearly every method is redistanced, so that is no study of its own.
    plain = {run for run in ordinary if run.record.name("redistance") == "none" or run.record.has_motion}
    # In a fluid, how a method fails is a result.
    failed = [run for run in tried if run.record.status != "ok" and run.record.in_fluid]
    yield from map(_problem_chapter, problems([*(run for run in ordinary if run in plain), *failed]))
    for group in problems([run for run in ordinary if run not in plain]):
        drawings = {
            f"redistance_{group.name}_step{step}": partial(galleries.gallery, group, step, 4)
            for step in group.steps[-3:]
        }
        errors = {f"redistance_{group.name}": partial(figures.redistancing_errors, group)}
        yield Chapter(
            f"Redistancing on {group.title}",
            len(group.runs),
            [tables.redistancing_table(group)],
            {**errors, **drawings},
        )
    studied = [run for found in problems(runs, by_resolution=False) if _is_a_study(found) for run in found.runs]
    for group in problems(studied, by_resolution=False):
        made = [tables.classic_table(group)] if tables.is_classic(group) else []
        drawings = {f"convergence_{group.name}": partial(figures.convergence, group)}
        made.append(tables.convergence_table(group))
        yield Chapter(
            f"Convergence on {group.title}",
            len(group.runs),
            made,
            {**drawings, **_work_precision(group, "convergence_")},
        )


def _is_a_study(group: Group) -> bool:
    measured = any(run.record.config["measure"]["field_samples"] for run in group.runs)
    return bool(tables.convergence_errors(group)[1]) and (
        measured or tables.is_classic(group) or _spans_resolutions(group)
    )


def _illustrate(chapter: Chapter, folder: Path, problems_found: list[str]) -> Iterator[Path]:
    for name, draw in chapter.figures.items():
        paths = [folder / f"{name}.{suffix}" for suffix in ("png", "pdf")]
        try:
            with styled():
                save(draw(), *paths)
        except (zipfile.BadZipFile, zlib.error, KeyError) as error:
            problems_found.append(f"left out the figure {name}: a run's interfaces are damaged ({error})")
            continue
        chapter.images[name] = base64.b64encode(paths[0].read_bytes()).decode()
        yield from paths


def _page(chapters: list[Chapter], runs: Sequence[StoredRun], remarks: list[str]) -> str:
    def origin(run: StoredRun) -> tuple[str, ...]:
        record = run.record.provenance
        versions = ", ".join(f"{name} {version}" for name, version in record.get("versions", {}).items())
        return (versions, *(str(record.get(key, "")) for key in ("source_hash", "processor", "threads")))

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lsbench.report", "."), autoescape=True, trim_blocks=True
    )
    return environment.get_template("report.html.jinja").render(
        version=lsbench.__version__,
        chapters=chapters,
        runs=in_order(runs),
        failed=[run.record for run in runs if run.record.status != "ok"],
        remarks=remarks,
        origins=Counter(map(origin, runs)),
    )


def build_report(root: Path, runs: Sequence[StoredRun], damaged: list[str], reuse: bool = False) -> list[str]:
    """Write the tables, figures and page, and return any warnings."""
    state = [[run.record.run_id, run.stale, (run.folder / "run.json").stat().st_mtime_ns] for run in runs]
    code = digest(file for kind in ("*.py", "*.jinja") for file in Path(__file__).parent.rglob(kind))
    key = hashlib.sha256(json.dumps([state, damaged, code]).encode()).hexdigest()
    previous_key, previous = "", []
    with suppress(OSError, ValueError, TypeError):
        previous_key, previous = json.loads((root / _MANIFEST).read_text(encoding="utf-8"))
    if reuse and previous_key == key and all((root / name).exists() for name in previous):
        return []

    chapters = list(_chapters(runs))
    written = [path for chapter in chapters for table in chapter.tables for path in table.write(root / "tables")]
    warnings: list[str] = []
    for chapter in sorted(chapters, key=lambda chapter: -chapter.runs)[:MOST_ILLUSTRATED]:
        written += _illustrate(chapter, root / "figures", warnings)
    remarks = [f"Skipped {message}" for message in damaged] + warnings
    if len(chapters) > MOST_ILLUSTRATED:
        remarks.append(f"Only the {MOST_ILLUSTRATED} chapters with the most runs have figures.")
    if any(len(chapter.tables[-1].rows) > figures.MOST_RUNS for chapter in chapters):
        remarks.append(f"A figure shows at most {figures.MOST_RUNS} methods; the tables hold them all.")
    write_text(root / "report.html", _page(chapters, runs, remarks))

    names = [path.relative_to(root).as_posix() for path in (*written, root / "report.html")]
    for path in (*root.glob("tables/*"), *root.glob("figures/*")):
        if (name := path.relative_to(root).as_posix()) in previous and name not in names:
            path.unlink()
    write_text(root / _MANIFEST, json.dumps([key, names]))
    return warnings
