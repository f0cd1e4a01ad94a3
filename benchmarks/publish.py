"""Refresh the docs' tables and pictures from an output folder that holds ``lsbench paper`` and the other studies.

A table that the folder lacks stays as it is.

python benchmarks/publish.py outputs
"""

import math
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

import lsbench
from lsbench.api import make_job
from lsbench.config.catalog import options
from lsbench.engine.runner import execute
from lsbench.engine.setup import Setup
from lsbench.report.groups import Group, in_order
from lsbench.report.leaderboard import Leaderboard
from lsbench.report.plots.galleries import gallery
from lsbench.report.plots.pictures import draw_interface, upward_axis
from lsbench.report.plots.style import BLUE, save, styled
from lsbench.storage.store import Store, StoredRun

DOCS = Path(__file__).parents[1] / "docs"

# A table in the docs stands between <!-- table NAME COLUMN... --> and <!-- end -->. NAME+NAME joins tables.
_SLOT = re.compile(r"(<!-- table (\S+) (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)
_FORMATS = {"pct": ".3f", "difference": "+.2f", "order": ".2f", "squared": ".3f", "ms": ".3g", "ratio": ".2g"}
_FORMATS |= dict.fromkeys(("velocity", "circularity", "centroid"), ".4f") | {"seconds": ".3g", "mb": ".0f"}
_WHOLE = ("step", "every", "resolution", "rank", "pieces")
_COPIED = {
    "leaderboard": "leaderboard",
    "gallery_leveque3d_step250": "leveque3d",
    "gallery_zalesak_step628": "zalesak",
    "overlay_zalesak_step628": "overlay",
    "evolution_distorted": "evolution",
    "gallery_translation_step100": "periodic",
}


def _cell(column: str, value: object) -> str:
    if isinstance(value, str) or pd.isna(value):  # type: ignore[call-overload]
        return value if isinstance(value, str) else ""
    spec = (
        "g"
        if column in _WHOLE
        else ".10g"
        if column == "paper_volume_pct"
        else _FORMATS.get(column.split("_")[-1], ".1e")
    )
    return format(value, spec)


def _markdown(file: Path, columns: list[str]) -> str:
    table = pd.read_csv(file)
    table = table.dropna(subset="order") if "order" in columns else table
    rows = [columns, ["---" if name in ("method", "redistance", "outcome") else "--:" for name in columns]]
    for row in table.to_dict("records"):
        is_slow = row.get("contended") is True
        cells = [_cell(name, row[name]) + "‡" * (is_slow and name in ("step_ms", "seconds")) for name in columns]
        rows.append(
            [f"*{cell}*" if cell and row["section"] in ("beyond the paper", "reference") else cell for cell in cells]
        )
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _side_by_side(files: list[Path], columns: list[str]) -> str:
    """A row for each method, and a column for each table's scenario."""
    tables = [pd.read_csv(file).query("section != 'reference'") for file in files]
    tables = [table.set_index(table.method.str.partition(" ")[0]) for table in tables]
    rows = [["method", *(re.sub(r"^[a-z]+_|(_\d+)?(_step\d+)?$", "", file.stem) for file in files)]]
    rows.append(["---", *["--:"] * len(files)])
    for method in tables[0].sort_values(columns[0]).index:
        rows.append(
            [
                method,
                *(", ".join(filter(None, (_cell(c, t[c].get(method)) for c in columns if c in t))) for t in tables),
            ]
        )
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _leaderboard(root: Path, names: list[str]) -> str:
    """These methods' rows, or with ``all`` every one and the terms of the comparison."""
    table = Leaderboard([run for run in Store(root).scan()[0] if "leaderboard" in run.record.config]).table()
    rows = [[f"{column.header}{',<br>by time' * (column.over == 'equal time')}" for column in table.shown]]
    rows.append(["---", *["--:"] * (len(table.shown) - 1)])
    for index, row in enumerate(table.rows):
        if names == ["all"] or row["method"] in names:
            cells = [re.sub(r"e([-+])0", r"e\1", column.text(row)).replace("*", r"\*") for column in table.shown]
            bold = [(index, column.key) in table.bold for column in table.shown]
            rows.append([f"`{cells[0]}`", *(f"**{c}**" if b else c for c, b in zip(cells[1:], bold[1:], strict=True))])
    terms = [f"- {note}\n" for note in table.notes if names == ["all"] and " at " in note.partition(": ")[2][:40]]
    return "".join([*(f"| {' | '.join(row)} |\n" for row in rows), "\n" * bool(terms), *terms])


def _headline(root: Path) -> None:
    def wanted(run: StoredRun) -> bool:
        record = run.record
        plain = not record.changed and record.name("redistance") == "none" and record.name("scenario") == "leveque"
        return plain and record.name("method") in ("cubic", "pls", "garmls", "pfmls")

    group = Group("", "LeVeque's vortex at full stretch", in_order(filter(wanted, Store(root).scan()[0])))
    save(gallery(group, 314), DOCS / "images" / "headline.png")


def _stored(root: Path, scratch: Path, **keys: Any) -> StoredRun:
    """The folder's run of these keys, or a new one."""
    if run := Store(root).find(Setup(make_job(keys)).run_id):
        return run
    result = lsbench.run(**keys, output_dir=scratch, measure={"history": 1})
    return StoredRun(Path(str(result.folder)), result.record)


def _splash() -> None:
    setup, frames = Setup(make_job({"method": "pfmls_plus", "scenario": "splash"})), []
    pixels, steps = setup.grid.refined(2), setup.schedule.spread(75)

    def draw(step: int, meter: object) -> None:
        if step in steps:
            wet = np.clip(0.5 - pixels.sample(setup.method.sample).T[339::-1] / pixels.cell_size, 0, 1)
            frames.append(Image.fromarray(np.rint(7 * wet).astype(np.uint8)))
            frames[-1].putpalette(np.linspace((244, 247, 250), (0, 114, 178), 8).astype(np.uint8).tobytes())

    execute(setup, draw)
    frames[0].save(DOCS / "images" / "splash.gif", save_all=True, append_images=frames[1:], duration=70, loop=0)


def _scenarios(root: Path, scratch: Path) -> None:
    names = [name for name in options("scenario", ()) if name != "custom"]
    rows = math.ceil(len(names) / 7)
    figure = Figure(figsize=(14, 2.2 * rows), layout="constrained")
    for place, name in enumerate(names, 1):
        has_motion = Setup(make_job({"scenario": name})).scenario.motion is not None
        result = _stored(root, scratch, method="weno5" if has_motion else "exact", scenario=name)
        start = _stored(root, scratch, method="exact", scenario=name, steps=0)
        shown = result.record.checkpoints[-1 if has_motion and name != "splash" else 0]
        meshes = [result.interface(shown["step"]), start.interface(0)]
        axes = figure.add_subplot(rows, 7, place)
        axes.set_title(f"{name}, t = {shown['time']:.3g}", fontsize=9)
        record = result.record
        draw_interface(axes, meshes[0], meshes[1], record.box, BLUE, 400, upward_axis(record.config), record.grid)
        axes.set_axis_off()
    save(figure, DOCS / "images" / "scenarios.png")


def publish(root: Path) -> None:
    def refreshed(slot: re.Match[str]) -> str:
        files, columns = [root / "tables" / f"{name}.csv" for name in slot[2].split("+")], slot[3].split()
        if not all(file.exists() for file in files):
            return slot[0]
        if slot[2] == "leaderboard":
            return slot[1] + _leaderboard(root, columns) + slot[4]
        return slot[1] + (_markdown(files[0], columns) if len(files) == 1 else _side_by_side(files, columns)) + slot[4]

    for page in (*DOCS.glob("*.md"), DOCS.parent / "README.md"):
        text = page.read_text(encoding="utf-8")
        page.write_text(_SLOT.sub(refreshed, text), encoding="utf-8")
    (DOCS / "images").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, styled():
        for figure, name in _COPIED.items():
            if (root / "figures" / f"{figure}.png").exists():
                shutil.copy(root / "figures" / f"{figure}.png", DOCS / "images" / f"{name}.png")
        if (root / "tables" / "volume_leveque_step314.csv").exists():
            _headline(root)
        if (root / "tables" / "twophase_splash.csv").exists():
            _splash()
        _scenarios(root, Path(scratch))


if __name__ == "__main__":
    publish(Path(sys.argv[1]))
