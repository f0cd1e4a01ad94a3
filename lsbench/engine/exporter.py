"""What a run saves on request: an animation, and fields and surfaces for NumPy and ParaView."""

from pathlib import Path
from typing import Any

import numpy as np

from lsbench.engine.measuring import Meter
from lsbench.engine.setup import Setup
from lsbench.storage.export import write_fields, write_ply, write_vti

FRAMES = {2: 50, 3: 25}


class Exporter:
    """An observer of the time loop that writes into the run's staged folder."""

    def __init__(self, setup: Setup, folder: Path) -> None:
        self.setup, self.folder = setup, folder
        self.frame_steps = setup.schedule.spread(FRAMES[setup.grid.dim]) if setup.settings.save.animation else set()
        self.frames: list[Any] = []

    def __call__(self, step: int, meter: Meter) -> None:
        if self.setup.settings.save.fields and step in self.setup.schedule.checkpoints:
            self._save_fields(step, meter)
        if step in self.frame_steps:
            self._add_frame(step, meter)

    def _save_fields(self, step: int, meter: Meter) -> None:
        """phi at the very samples that measure the volume."""
        method, fine = self.setup.method, self.setup.grid.refined(self.setup.settings.measure.refine)
        phi = fine.sample(method.sample)
        seams: dict[str, Any] = {"periodic": fine.periodic} if fine.is_periodic else {}
        np.savez_compressed(
            self.folder / f"phi_{step}.npz",
            phi=phi,
            origin=fine.origin,
            cell_size=fine.cell_size,
            time=self.setup.schedule.time(step),
            resolution=self.setup.config["resolution"],
            **seams,
        )
        write_vti(self.folder / f"phi_{step}.vti", phi, fine)
        write_ply(self.folder / f"interface_{step}.ply", meter.interface(method))
        if meter.fluid and (fields := meter.fluid.fields()):
            grid, t = self.setup.grid, self.setup.schedule.time(step)
            arrays: dict[str, Any] = {**fields, "origin": grid.origin, "cell_size": grid.cell_size, "time": t, **seams}
            np.savez_compressed(self.folder / f"flow_{step}.npz", **arrays)
            write_fields(self.folder / f"flow_{step}.vti", fields, grid)

    def _add_frame(self, step: int, meter: Meter) -> None:
        from lsbench.report.plots.pictures import animation_frame, seam_key, upward_axis

        surface, grid = meter.interface(self.setup.method), self.setup.grid
        title = f"{self.setup.settings.method['name']}, t = {self.setup.schedule.time(step):.2f}"
        mesh, up = (surface.vertices, surface.elements), upward_axis(self.setup.config)
        self.frames.append(animation_frame(mesh, [grid.origin, grid.upper], title + seam_key(grid.periodic), up, grid))
        if step == self.setup.schedule.steps:
            first, *rest = self.frames
            first.save(self.folder / "animation.gif", save_all=True, append_images=rest, duration=100, loop=0)
