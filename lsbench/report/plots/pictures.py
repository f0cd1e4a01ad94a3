"""Pictures of one run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

from lsbench.core import Array, Grid
from lsbench.report.plots.histories import columns_to_draw, draw_history
from lsbench.report.plots.seams import continued, draw_faces, frame_box, margin_of
from lsbench.report.plots.style import BLACK, VERMILION, image_of, line_style, save, styled
from lsbench.storage.meshes import Mesh
from lsbench.storage.record import spell_periodic
from lsbench.storage.store import StoredRun

Box = Sequence[Sequence[float]]

EXACT_COLOUR = "#B8B8B8"
MOST_PANELS = 4

_INNER_SIDE = 0.55
"""Its brightness, where a seam cuts a surface open."""


def strokes(curve: Mesh) -> Array:
    """Segments as one broken line, which draws far faster than a collection."""
    vertices, segments = curve
    return np.concatenate([vertices[segments], np.full((len(segments), 1, 2), np.nan)], axis=1).reshape(-1, 2).T


def _draw_curves(axes: Axes, computed: Mesh, exact: Mesh | None, box: Box, colour: str, grid: Grid | None) -> None:
    if grid:
        computed, exact = continued(computed, grid, margin_of(grid)), exact and continued(exact, grid, margin_of(grid))
    if exact is not None:
        axes.plot(*strokes(exact), color=EXACT_COLOUR, linewidth=2.4, solid_capstyle="round", rasterized=True)
    axes.plot(*strokes(computed), color=colour, linewidth=0.8, solid_capstyle="round", rasterized=True)
    if grid:
        frame_box(axes, grid)
        return
    low, high = np.array(box, dtype=float)
    if exact is not None and len(exact[0]):
        shown = np.vstack([exact[0], computed[0]])
        centre, half = (shown.min(axis=0) + shown.max(axis=0)) / 2, 0.55 * np.ptp(shown, axis=0).max()
        low, high = centre - half, centre + half
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")


def _draw_surfaces(
    axes: Axes, computed: Mesh, exact: Mesh | None, box: Box, colour: str, pixels: int, periodic: Array
) -> None:
    """The computed surface in colour; where only the exact one is, a pale copy shows what was lost."""
    from lsbench.report.plots.shading import brightness, corners_of, projected, view_of

    shows_box = exact is None or periodic.any()
    view = view_of(np.vstack([exact[0], computed[0]]) if exact and not shows_box else np.empty((0, 3)), box)
    image, inner = np.ones((pixels, pixels, 3)), _INNER_SIDE if periodic.any() else 1.0
    if exact is not None:
        shade = brightness(*exact, view, pixels, inner)
        image[shade > 0] = 0.68 + 0.25 * shade[shade > 0, None]
    shade = brightness(*computed, view, pixels, inner)
    image[shade > 0] = shade[shade > 0, None] * (0.25 + 0.75 * np.array(to_rgb(colour)))
    if periodic.any():
        draw_faces(axes, projected(corners_of(box), view, pixels).reshape(2, 2, 2, 3), periodic)
        image = np.dstack([image, (image < 1).any(axis=2)])  # the far sides show through
    axes.imshow(np.clip(image, 0, 1), origin="lower")
    axes.set_axis_off()


def upward_axis(config: dict[str, Any]) -> int:
    """The axis to draw upright in 3D: z, or in a fluid gravity's."""
    if not isinstance(fluids := config["scenario"].get("fluids"), dict):
        return 2
    return int(np.abs(gravity).argmax()) if isinstance(gravity := fluids.get("gravity"), list) else 1


def draw_interface(
    axes: Axes,
    computed: Mesh,
    exact: Mesh | None,
    box: Box,
    colour: str = VERMILION,
    pixels: int = 800,
    up: int = 2,
    grid: Grid | None = None,
) -> None:
    """A computed interface over the exact one, framed to show both; without an exact one, the whole box.

    If the run's ``grid`` is periodic, its whole box is shown, with the seams dashed.
    """
    grid = grid if grid and grid.is_periodic else None
    if len(box[0]) == 2:
        _draw_curves(axes, computed, exact, box, colour, grid)
    else:
        turned = np.roll(range(3), 2 - up)
        computed, exact = (computed[0][:, turned], computed[1]), exact and (exact[0][:, turned], exact[1])
        box, periodic = ([grid.origin, grid.upper], grid.periodic) if grid else (box, (False,) * 3)
        _draw_surfaces(
            axes, computed, exact, np.array(box)[:, turned].tolist(), colour, pixels, np.array(periodic)[turned]
        )
    if not len(computed[1]):
        axes.text(0.5, 0.5, "no interface", transform=axes.transAxes, ha="center", color=BLACK)


def seam_key(periodic: Sequence[bool]) -> str:
    """What to add to the title of a picture of interfaces."""
    return f", {spell_periodic(periodic)} (dashed)" if any(periodic) else ""


def verdict(row: dict[str, Any]) -> str:
    """A checkpoint in a few words: its shape error, or without an exact solution its pieces."""
    if row["shape_error"] is not None:
        return f"shape error {row['shape_error']:.1e}"
    return f"{row['pieces']} piece{'s' * (row['pieces'] != 1)}"


def draw_run(run: StoredRun) -> None:
    """Write ``interface.png`` and ``volume.png`` into the run's folder, and in a fluid ``motion.png``."""
    record = run.record
    method, rows = record.name("method"), record.checkpoints[-MOST_PANELS:]
    title = f"{method} on {record.name('scenario')}, resolution {record.config['resolution']}"
    with styled():
        figure = Figure(figsize=(5 * len(rows), 5.4))
        figure.subplots_adjust(left=0.1 / len(rows), right=0.98, bottom=0.06, top=0.88, wspace=0.14)
        for axes, row in zip(figure.subplots(1, len(rows), squeeze=False)[0], rows, strict=True):
            meshes = run.interface(row["step"]), run.interface(row["step"], exact=True)
            draw_interface(axes, *meshes, record.box, up=upward_axis(record.config), grid=record.grid)
            axes.set_title(f"step {row['step']}: volume {row['volume_pct']:.3f}%, {verdict(row)}")
        grey = "" if rows[0]["shape_error"] is None else " (exact in grey)"
        figure.suptitle(title + grey + seam_key(record.periodic), wrap=record.is_periodic)
        save(figure, run.folder / "interface.png")

        figure = Figure(figsize=(6.4, 3.8))
        axes = figure.add_axes((0.17, 0.13, 0.8, 0.78))
        axes.plot(*series(record.history, "volume_pct"), label=method, **line_style(method))
        if known := [row for row in record.checkpoints if row["exact_volume_pct"] is not None]:
            axes.plot(*series(known, "exact_volume_pct"), "k+", markersize=10, label="exact, same measure")
        axes.set(title=title, xlabel="time", ylabel="volume, % of initial")
        axes.ticklabel_format(useOffset=False)
        axes.legend(frameon=False)
        save(figure, run.folder / "volume.png")

        if "rise_velocity" in record.history[0]:
            columns = columns_to_draw(record)
            figure = Figure(figsize=(5.6 * len(columns), 3.8), layout="constrained")
            for axes, column in zip(figure.subplots(1, len(columns), squeeze=False)[0], columns, strict=True):
                draw_history(axes, column, [record], [line_style(method) | {"label": method}])
            figure.axes[0].legend(frameon=False)
            figure.suptitle(title)
            save(figure, run.folder / "motion.png")


def series(rows: Sequence[dict[str, Any]], column: str) -> tuple[list[float], list[float]]:
    return [row["time"] for row in rows], [row[column] for row in rows]


def animation_frame(computed: Mesh, box: Box, title: str, up: int = 2, grid: Grid | None = None) -> Image.Image:
    with styled():
        figure = Figure(figsize=(4.8, 4.8), dpi=100)
        axes = figure.add_axes((0.09, 0.06, 0.87, 0.87))
        axes.set_title(title, parse_math=False)
        draw_interface(axes, computed, None, box, up=up, grid=grid)
        return image_of(figure)
