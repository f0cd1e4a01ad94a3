"""Refresh the docs' tables and pictures from an output folder that holds ``lsbench paper`` and the other studies.

A table that the folder lacks stays as it is.

python benchmarks/publish.py outputs
"""

import math
import re
import sys
import tempfile
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

import lsbench
from lsbench.api import make_job
from lsbench.config.catalog import options
from lsbench.report.figures import gallery
from lsbench.report.groups import Group, in_order
from lsbench.report.pictures import draw_interface
from lsbench.report.style import BLUE, save, styled
from lsbench.storage.store import Store, StoredRun

DOCS = Path(__file__).parents[1] / "docs"

# A table in the docs stands between <!-- table NAME COLUMN... --> and <!-- end -->. NAME+NAME joins tables.
_SLOT = re.compile(r"(<!-- table (\S+) (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)
_FORMATS = {"pct": ".3f", "difference": "+.2f", "order": ".2f", "squared": ".3f", "ms": ".3g", "ratio": ".2g"}
_WHOLE = ("step", "every", "resolution", "rank", "pieces")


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
    rows = [columns, ["---" if name in ("method", "redistance") else "--:" for name in columns]]
    for row in table.to_dict("records"):
        cells = [_cell(name, row[name]) for name in columns]
        rows.append(
            [f"*{cell}*" if cell and row["section"] in ("beyond the paper", "reference") else cell for cell in cells]
        )
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _side_by_side(files: list[Path], columns: list[str]) -> str:
    """A row for each method, and a column for each table's scenario."""
    tables = [pd.read_csv(file).query("section != 'reference'") for file in files]
    tables = [table.set_index(table.method.str.partition(" ")[0]) for table in tables]
    rows = [["method", *(file.stem.removeprefix("volume_").rpartition("_")[0] for file in files)]]
    rows[0] = [re.sub(r"_\d+$", "", name) for name in rows[0]]
    rows.append(["---", *["--:"] * len(files)])
    for method in tables[0].sort_values(columns[0]).index:
        rows.append(
            [
                method,
                *(", ".join(filter(None, (_cell(c, t[c].get(method)) for c in columns if c in t))) for t in tables),
            ]
        )
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _shrink(source: Path, name: str) -> None:
    Image.open(source).convert("RGB").quantize(128).save(DOCS / "images" / name, optimize=True)


def _headline(root: Path, scratch: Path) -> None:
    def wanted(run: StoredRun) -> bool:
        record = run.record
        plain = not record.changed and record.name("redistance") == "none" and record.name("scenario") == "leveque"
        return plain and record.name("method") in ("cubic", "pls", "garmls", "pfmls")

    group = Group("", "LeVeque's vortex at full stretch", in_order(filter(wanted, Store(root).scan()[0])))
    save(gallery(group, 314), scratch / "headline.png")
    _shrink(scratch / "headline.png", "headline.png")


def _scenarios(scratch: Path) -> None:
    names = [name for name in options("scenario", ()) if name != "custom"]
    rows = math.ceil(len(names) / 7)
    figure = Figure(figsize=(14, 2.2 * rows), layout="constrained")
    for place, name in enumerate(names, 1):
        has_motion = "motion" in make_job({"scenario": name}).settings.scenario
        method = "weno5" if has_motion else "exact"
        result = lsbench.run(method=method, scenario=name, output_dir=scratch, measure={"history": 1})
        start = lsbench.run(method="exact", scenario=name, output_dir=scratch, steps=0)
        step, time = result.metrics[["step", "time"]].iloc[-1 if has_motion else 0]
        meshes = [StoredRun(Path(str(r.folder)), r.record).interface(int(s)) for r, s in ((result, step), (start, 0))]
        axes = figure.add_subplot(rows, 7, place)
        axes.set_title(f"{name}, t = {time:g}", fontsize=9)
        draw_interface(axes, meshes[0], meshes[1], result.record.box, BLUE, 400)
        axes.set_axis_off()
    save(figure, scratch / "scenarios.png")
    _shrink(scratch / "scenarios.png", "scenarios.png")


def publish(root: Path) -> None:
    def refreshed(slot: re.Match[str]) -> str:
        files, columns = [root / "tables" / f"{name}.csv" for name in slot[2].split("+")], slot[3].split()
        if not all(file.exists() for file in files):
            return slot[0]
        return slot[1] + (_markdown(files[0], columns) if len(files) == 1 else _side_by_side(files, columns)) + slot[4]

    for page in DOCS.glob("*.md"):
        text = page.read_text(encoding="utf-8")
        page.write_text(_SLOT.sub(refreshed, text), encoding="utf-8")
    (DOCS / "images").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, styled():
        if (root / "figures" / "work_precision_leveque.png").exists():
            _shrink(root / "figures" / "work_precision_leveque.png", "work_precision.png")
            _shrink(root / "figures" / "gallery_leveque3d_step250.png", "leveque3d.png")
            _headline(root, Path(scratch))
        _scenarios(Path(scratch))


if __name__ == "__main__":
    publish(Path(sys.argv[1]))
