"""A job, made ready to run."""

import json
import math
from functools import cached_property
from typing import Any

from lsbench.config.build import Builder
from lsbench.config.job import Job, as_stored, describe_object, hash_of, run_id_of
from lsbench.config.plugins import late_files
from lsbench.config.schema import GROUPS, OF_THE_SWEEP
from lsbench.core import Grid, InputError, Method, Scenario
from lsbench.core.fluid_motion import FluidMotion
from lsbench.engine.boundaries.fallback import for_grid
from lsbench.engine.boundaries.fitting import fitted
from lsbench.engine.redistancing import build_redistancer, chosen_scheme
from lsbench.engine.schedule import Schedule
from lsbench.system.sources import DRIVERS, digest, used_code

_NOT_IN_IDENTITY = {*OF_THE_SWEEP, "timeout", "save"}


class Setup:
    """A job's objects. Creating one checks everything that can be checked before the first step."""

    def __init__(self, job: Job, scenarios: dict[str, tuple[Scenario, Builder]] | None = None) -> None:
        """``scenarios`` is a cache that a sweep shares, since a scenario may have large files to read."""
        self.job, self.settings = job, job.settings
        settings = self.settings
        self._builder = Builder(job.folders)
        self.method = self._builder.build(settings.method, "method", Method)  # type: ignore[type-abstract]
        scenarios = {} if scenarios is None else scenarios
        key = json.dumps(settings.scenario, default=describe_object)
        if key not in scenarios:
            builder = Builder(job.folders)
            scenarios[key] = fitted(builder.build(settings.scenario, "scenario", Scenario)), builder
        self.scenario, self._scenario_builder = scenarios[key]
        self.grid: Grid = self.scenario.grid(settings.resolution)
        motion, times = self.scenario.motion, self.scenario.checkpoints
        self._scheme = chosen_scheme(
            job, self.method, motion.shocks if motion else None, isinstance(motion, FluidMotion)
        )
        self.redistancer = build_redistancer(job, self.method, self._scheme, self._builder)
        self.method = for_grid(self.grid, self.method, self.redistancer)
        dt = settings.dt or self.scenario.dt or self._default_dt()
        self.schedule = Schedule(times, dt, settings.steps)
        self.scenario.driver.check_times(self.schedule.time(self.schedule.steps))
        if motion and self.grid.is_periodic:  # which refuses a speed or a carrier that does not repeat
            motion.stable_dt(self.grid, 0.0, max(times))
        if motion and self.shows_the_solution:
            self.method.motion = motion  # type: ignore[attr-defined]

    @property
    def shows_the_solution(self) -> bool:
        """Whether the method is ``exact``. Importing that would load it into every run."""
        return type(self.method).__module__ == "lsbench.methods.exact"

    def _default_dt(self) -> float:
        assert self.scenario.motion is not None
        dt = self.scenario.motion.default_dt(self.grid, max(self.scenario.checkpoints))
        if not 0 < dt < math.inf:
            raise InputError(f"scenario.motion: its time step must be positive and finite, not {dt}")
        return float(dt)

    @cached_property
    def config(self) -> dict[str, Any]:
        """The resolved config: everything that decides the result, as plain data."""
        config = {key: value for key, value in self.settings if key not in _NOT_IN_IDENTITY}
        config |= {"resolution": self.settings.resolution or self.scenario.resolution, "dt": self.schedule.dt}
        config["redistance"] = self._scheme
        if config["leaderboard"] is None:  # which keeps the ids of runs that are older than the key
            del config["leaderboard"]
        if self.scenario.motion:
            config["motion"] = {"chose_dt": not (self.settings.dt or self.scenario.dt)}
            config["motion"] |= {"fluid": True} if isinstance(self.scenario.motion, FluidMotion) else {}
        config |= {"steps": self.schedule.steps, "measure": self.settings.measure.model_dump()}
        for group in GROUPS:
            config[group] = {key: value for key, value in config[group].items() if key != "description"}
        if "periodic" in config["scenario"]:  # in one spelling
            axes = self.grid.periodic
            config["scenario"]["periodic"] = True if all(axes) else list(axes)
            if not any(axes):
                del config["scenario"]["periodic"]
        if self.redistancer is None:
            config["redistance"] = {"name": "none"}
        else:
            config["redistance"]["every"] = self.redistancer.every
        return dict(as_stored(config))

    @cached_property
    def run_id(self) -> str:
        return run_id_of(self.config)

    @cached_property
    def inputs(self) -> dict[str, str]:
        """The hash of each of the user's files that the run reads, code included."""
        files = self._builder.files | self._scenario_builder.files | set(self.scenario.files)
        return {str(file.resolve()): digest([file]) for file in sorted(files)}

    @cached_property
    def scenario_hash(self) -> str:
        files = self._scenario_builder.files | set(self.scenario.files)
        return hash_of(sorted(self.inputs[str(file.resolve())] for file in files))[:16]

    @cached_property
    def sources(self) -> dict[str, str]:
        """The hash of each of lsbench's modules that the run uses."""
        return used_code([*DRIVERS, *self._builder.modules, *self._scenario_builder.modules, *self.scenario.readers])

    def late_imports(self) -> dict[str, str]:
        """The hash of each file that the user's code has imported by a name that only running it could tell."""
        files = late_files(self._builder.files | self._scenario_builder.files, self.job.folders)
        return {str(file): digest([file]) for file in sorted(files)}

    @cached_property
    def fingerprint(self) -> str:
        """A stored run of the same config is reused only if this matches."""
        code = self._builder.code + self._scenario_builder.code
        return hash_of([self.sources, sorted(self.inputs.values()), code])[:16]
