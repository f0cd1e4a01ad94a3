"""The time loop. The harness owns the clock and the metrics; a method only steps and samples."""

import copy
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from lsbench.core import Field, InputError, RunError
from lsbench.core.errors import describe
from lsbench.core.fluid_motion import FluidMotion
from lsbench.core.grid import spell_point
from lsbench.engine.measuring import Meter
from lsbench.engine.observing import INTERVALS, FluidLog
from lsbench.engine.resources import PeakMemory, check_memory
from lsbench.engine.setup import Setup
from lsbench.engine.stepping import Stepper
from lsbench.engine.stopwatch import Stopwatch
from lsbench.kernels.geometry.surface import Surface
from lsbench.metrics.marching import interface
from lsbench.metrics.region import Region
from lsbench.metrics.volume import volume as volume_of
from lsbench.storage.provenance import provenance
from lsbench.storage.record import Record

DEFAULT_HISTORY = {2: 20, 3: 6}

SNAPSHOTS = 6

UNRESOLVED = 5.0
"""A method that starts this many percent off the shape's volume gets a warning."""

Observer = Callable[[int, Meter], None]
"""Called with the number of steps done, from 0 on."""


@dataclass
class Outcome:
    record: Record
    surfaces: dict[int, tuple[Surface, Surface]] = field(default_factory=dict)
    """The computed and the exact interface at each checkpoint."""
    snapshots: dict[int, Surface] = field(default_factory=dict)
    """In 2D, the interface at a few steps of the history."""

    def measure(self, meter: Meter, level_set: Field, step: int, t: float, checkpoint: bool) -> Region:
        """Add a point to the volume history and, at a checkpoint, a row of metrics. Gives the region measured."""
        record, region = self.record, meter.region(level_set)
        volume = volume_of(region)
        record.history.append(
            {"step": step, "time": t, "volume": volume, "volume_pct": 100 * volume / meter.initial_volume}
        )
        if checkpoint:
            reference, first = meter.reference(t), record.history[0]
            row, surface = meter.checkpoint(level_set, reference, volume, None if first["step"] else first["volume"])
            record.checkpoints.append({"step": step, "time": t, **row, "step_ms": None})
            self.surfaces[step] = surface, reference.surface
            if error := reference.doubt:
                record.notes.append(f"the exact solution at step {step} is good only to {error:.0e} of the box")
        return region


def new_record(setup: Setup) -> Record:
    return Record(
        run_id=setup.run_id,
        config=setup.config,
        changed=setup.job.changed,
        command=setup.job.command,
        provenance=provenance(setup.settings.seed) | {"sources": setup.sources},
        box=[list(setup.grid.origin), list(setup.grid.upper)],
        fingerprint=setup.fingerprint,
        scenario_hash=setup.scenario_hash,
        inputs=setup.inputs,
        particles_per_cell=setup.method.particles_per_cell(setup.grid.dim),
        notes=list(setup.scenario.notes),
        periodic=list(setup.grid.periodic),
    )


def preflight(setup: Setup) -> None:
    """Refuse a run that cannot fit or has nothing to show, before anything is allocated."""
    check_memory(setup.method, setup.scenario, setup.grid, setup.settings.measure)
    motion, end = setup.scenario.motion, setup.schedule.time(setup.schedule.steps)
    if motion and end and setup.shows_the_solution and motion.solution(setup.grid, setup.scenario.shape, end) is None:
        raise InputError(f"method=exact: no exact solution is known for scenario={setup.settings.scenario['name']}")


def deadline(seconds: float | None) -> Observer:
    """Fails a run between two steps. Only a worker process can be stopped in the middle of one."""
    start = time.monotonic()

    def watch(step: int, meter: Meter) -> None:
        if seconds is not None and time.monotonic() - start > seconds:
            raise RunError(f"stopped after step {step}, at the timeout of {seconds:g} s")

    return watch


class _Run:
    def __init__(self, setup: Setup, memory: PeakMemory) -> None:
        self.setup, self.memory = setup, memory
        self.outcome = Outcome(new_record(setup))
        self.stepper, self.measuring = Stepper(setup.method, setup.redistancer), Stopwatch()
        self.motion = copy.copy(setup.scenario.motion)
        with self.measuring.running():
            self.meter = Meter(setup.scenario, setup.grid, setup.settings.measure)
        self.log: FluidLog | None = None
        defaults = INTERVALS if isinstance(self.motion, FluidMotion) else DEFAULT_HISTORY
        intervals = setup.settings.measure.history or defaults[setup.grid.dim]
        self.measured_steps = setup.schedule.spread(intervals) | set(setup.schedule.checkpoints)
        shown = setup.schedule.spread(SNAPSHOTS - 1) & self.measured_steps
        self.snapshot_steps = shown if setup.grid.dim == 2 and len(shown) > 2 else set()

    def advance(self, step: int) -> None:
        """Take the method to the end of this step; step 0 starts it."""
        setup, method = self.setup, self.setup.method
        t, end = setup.schedule.time(max(step - 1, 0)), setup.schedule.time(step)
        if step == 0:
            method.start(setup.grid, setup.scenario.shape, np.random.default_rng(setup.settings.seed))
            if self.motion:
                self.motion.start(setup.grid, method.sample)
            if isinstance(self.motion, FluidMotion):
                self.meter.fluid, self.log = self.motion, FluidLog(self.motion, setup.scenario.shape, setup.schedule)
            if self.stepper.reach_outside < np.inf:
                self.stepper.watch_walls(setup.grid)
        elif self.motion:
            self.stepper.follow(self.motion, setup.grid, t, end)
        elif setup.scenario.flow is not None:
            self.stepper.advect(setup.scenario.flow, t, end - t)
        if not method.is_finite():
            raise RunError("its state is NaN or infinite")

    def _first_notes(self) -> Iterator[str]:
        setup, grid = self.setup, self.setup.grid
        if abs((share := self.outcome.record.history[0]["volume_pct"]) - 100) > UNRESOLVED:
            yield (
                f"the grid does not resolve the shape: {setup.settings.method['name']} starts with {share:.3g}% "
                f"of its volume, on cells of {grid.cell_size:.3g}; raise resolution"
            )
        if self.motion and (unseen := self.meter.unseen_pieces()):
            yield f"no node sees {unseen} of the shape's pieces, so the motion cannot move them; raise resolution"
        if self.log and not np.allclose(grid.upper, setup.scenario.box[1], 0, 1e-5 * grid.cell_size):
            yield (
                f"the box is rounded up to whole cells, which moves its upper walls to {spell_point(grid.upper)}; "
                "to keep them, choose a resolution that divides every side"
            )

    def measure(self, step: int) -> None:
        schedule, record, method = self.setup.schedule, self.outcome.record, self.setup.method
        if self.log and step not in self.measured_steps:
            if self.log.needs_every_time:
                self.log.observe(step, self.meter.region(method))
            return
        region = self.outcome.measure(self.meter, method, step, schedule.time(step), step in schedule.checkpoints)
        record.history[-1] |= self.log.observe(step, region) if self.log else {}
        if step in self.snapshot_steps:
            self.outcome.snapshots[step] = interface(region)
        record.notes += self._first_notes() if step == 0 else []
        if step in schedule.checkpoints and step:
            row = record.checkpoints[-1]
            watch = self.stepper.stepping
            times = {"step_ms": watch.seconds, "step_cpu_ms": watch.cpu_seconds, "step_queued_ms": watch.queued_seconds}
            row |= {key: 1e3 * seconds / step for key, seconds in times.items()}
            row |= {"motion_ms": 1e3 * self.stepper.steering.seconds / step} if self.motion else {}
            row |= self.log.verdict() if self.log else {}

    def finish(self) -> Outcome:
        record, redistancer = self.outcome.record, self.setup.redistancer
        for row in record.checkpoints:
            row["peak_memory_mb"] = self.memory.megabytes()
        counters = {**self.setup.method.counters(), **(redistancer.counters if redistancer else {})}
        counters |= {"stepping_seconds": self.stepper.stepping.seconds, "measuring_seconds": self.measuring.seconds}
        if self.motion:
            counters |= {"motion_seconds": self.stepper.steering.seconds, "motion_steps": self.stepper.substeps}
        if self.log:
            counters |= self.log.motion.counters()
            record.notes += self.log.motion.cautions()
        record.counters = {key: float(value) for key, value in counters.items()}
        record.notes += self.stepper.cautions()
        if late := self.setup.late_imports():
            record.inputs, record.provenance["late_imports"] = record.inputs | late, list(late)
        return self.outcome


def execute(setup: Setup, *observers: Observer) -> Outcome:
    """Run to the end, or raise `RunError` naming the step that failed."""
    with PeakMemory() as memory:
        run = _Run(setup, memory)
        for step in range(setup.schedule.steps + 1):
            try:
                run.advance(step)
                if step in run.measured_steps or (run.log and step in run.log.steps):
                    with run.measuring.running():
                        run.measure(step)
            except InputError:
                raise
            except Exception as error:
                raise RunError(f"{setup.settings.method['name']} failed at step {step}: {describe(error)}") from error
            for observer in observers:
                observer(step, run.meter)
        return run.finish()
