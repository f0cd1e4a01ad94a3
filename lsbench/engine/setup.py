"""A job, made ready to run."""

import json
from functools import cached_property
from typing import Any

from lsbench.config import catalog
from lsbench.config.build import RESERVED, Builder
from lsbench.config.compose import Composer
from lsbench.config.job import Job, describe_object, hash_of, run_id_of
from lsbench.config.plugins import late_files
from lsbench.config.schema import GROUPS
from lsbench.core import Grid, InputError, Method, Scenario
from lsbench.core.errors import unknown
from lsbench.core.redistancer import Redistancer
from lsbench.engine.schedule import Schedule
from lsbench.system.sources import DRIVERS, digest, used_code

_NOT_IN_IDENTITY = {"output_dir", "timeout", "force", "dry_run", "save"}


class Setup:
    """A job's objects. Creating one checks everything that can be checked before the first step."""

    def __init__(self, job: Job, scenarios: dict[str, tuple[Scenario, Builder]] | None = None) -> None:
        """``scenarios`` is a cache that a sweep shares, since a scenario may have large files to read."""
        self.job, self.settings = job, job.settings
        settings = self.settings
        self._builder = Builder(job.folders)
        self.method = self._builder.build(settings.method, "method", Method)  # type: ignore[type-abstract]
        self.redistancer = self._redistancer()
        scenarios = {} if scenarios is None else scenarios
        key = json.dumps(settings.scenario, default=describe_object)
        if key not in scenarios:
            builder = Builder(job.folders)
            scenarios[key] = builder.build(settings.scenario, "scenario", Scenario), builder
        self.scenario, self._scenario_builder = scenarios[key]
        self.grid: Grid = self.scenario.grid(settings.resolution)
        self.schedule = Schedule(self.scenario.checkpoints, settings.dt or self.scenario.dt, settings.steps)
        self.scenario.flow.check_times(self.schedule.time(self.schedule.steps))

    def _redistancer(self) -> Redistancer | None:
        node = self.settings.redistance
        if node["name"] == "none":
            for name in set(node) - {*RESERVED, "every"}:
                raise unknown("key", f"redistance.{name}", ["redistance.every"])
            if "every" in node and "redistance" not in self.job.overrides:
                raise InputError("redistance.every needs a scheme: add, for example, redistance=hnewton")
            return None
        redistancer = self._builder.build(node, "redistance", Redistancer)  # type: ignore[type-abstract]
        if not redistancer.supports(self.method):
            pair = f"redistance={node['name']} does not work with method={self.settings.method['name']}"
            raise InputError(f"{pair}. These pairs do:\n{_supported_pairs()}")
        return redistancer

    @cached_property
    def config(self) -> dict[str, Any]:
        """The resolved config: everything that decides the result, as plain data."""
        config = {key: value for key, value in self.settings if key not in _NOT_IN_IDENTITY}
        config |= {"resolution": self.settings.resolution or self.scenario.resolution, "dt": self.schedule.dt}
        config |= {"steps": self.schedule.steps, "measure": self.settings.measure.model_dump()}
        for group in GROUPS:
            config[group] = {key: value for key, value in config[group].items() if key != "description"}
        if self.redistancer is None:
            config["redistance"] = {"name": "none"}
        else:
            config["redistance"]["every"] = self.redistancer.every
        return dict(json.loads(json.dumps(config, default=describe_object)))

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


def _supported_pairs() -> str:
    composer, builder = Composer(()), Builder(())

    def built(group: str, kind: type) -> dict[str, Any]:
        names = set(catalog.options(group, ())) - {"none"}
        return {name: builder.build(composer.defaults({group: name})[group], group, kind) for name in sorted(names)}

    methods = built("method", Method)
    return "\n".join(
        f"  redistance={name}: {', '.join(key for key, method in methods.items() if scheme.supports(method))}"
        for name, scheme in built("redistance", Redistancer).items()
    )
