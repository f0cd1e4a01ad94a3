"""``lsbench score FILE...``: measure another program's level sets, and put them in the tables."""

import dataclasses
import shlex
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError

from lsbench.commands.report import report
from lsbench.config import catalog
from lsbench.config.compose import Composer
from lsbench.config.job import Job, run_id_of
from lsbench.config.overrides import parse
from lsbench.config.schema import STRICT, explain
from lsbench.console import print_checkpoints, say, warn
from lsbench.core import InputError, Scenario
from lsbench.core.errors import unknown
from lsbench.core.grid import periodic_axes
from lsbench.core.scenario import Box
from lsbench.engine.measuring import Meter
from lsbench.engine.produce import publish
from lsbench.engine.resources import check_memory
from lsbench.engine.runner import Outcome, new_record
from lsbench.engine.setup import Setup
from lsbench.kernels.fields.level_sets import Inside
from lsbench.kernels.walls import Axes
from lsbench.readers.fields.arrays import read_samples
from lsbench.readers.fields.layers import without_layers
from lsbench.readers.fields.samples import Samples
from lsbench.readers.guard import Tell, untold
from lsbench.readers.shapes import field_module
from lsbench.scoring.external import Centring, ExternalField
from lsbench.scoring.fitting import fit_to_box
from lsbench.storage.files import writable_folder
from lsbench.storage.store import Store
from lsbench.system.sources import digest, used_code

_RUN_KEYS = ("scenario", "resolution", "dt", "measure", "save", "output_dir")


class _Options(BaseModel):
    model_config = STRICT
    label: Annotated[str, Field(min_length=1, max_length=80)]
    time: list[Annotated[float, Field(ge=0)]] | None = None
    axis_order: Literal["xyz", "zyx"] | None = None
    inside: Inside | None = None
    level: float | None = None
    centring: Centring | None = None
    endpoint: bool | None = None
    interpolation: Literal["cubic", "linear"] = "cubic"
    variable: str | None = None
    columns: list[str] | None = None


def _read_words(words: list[str]) -> tuple[list[Path], _Options, dict[str, Any]]:
    paths = [Path(word).expanduser() for word in words if "=" not in word or Path(word).is_file()]
    options: dict[str, Any] = {"label": Path(paths[0].name.removesuffix(".gz")).stem} if paths else {}
    overrides = {}
    for word in (word for word in words if Path(word).expanduser() not in paths):
        key, _, text = word.partition("=")
        if key in ("label", "variable"):
            options[key] = text
        elif key in _Options.model_fields:
            values = parse(word, key == "time")[1]
            options[key] = values if key == "time" and not isinstance(values[0], list) else values[0]
        elif key.lstrip("+").partition(".")[0] in _RUN_KEYS:
            key, values = parse(word, False)
            overrides[key] = values[0]
        else:
            raise unknown("key", key, [*_Options.model_fields, *_RUN_KEYS])
    if not paths or "scenario" not in overrides:
        raise InputError("give a file and its scenario: lsbench score phi.npy scenario=leveque time=6.28 label=mine")
    try:
        return paths, _Options.model_validate(options), overrides
    except ValidationError as error:
        raise explain(error) from None


def _times(paths: list[Path], files: list[Samples], options: _Options) -> list[float]:
    times = options.time or [file.time for file in files if file.time is not None]
    if len(times) != len(paths) or len(set(times)) != len(times):
        raise InputError(f"give one time for each of the {len(paths)} files, all different, such as time=6.28,12.56")
    return times


def _read(path: Path, options: _Options, time: float | None, tell: Tell) -> Samples:
    file = read_samples(path, options.variable, options.axis_order, tell, columns=options.columns, time=time)
    if file.frames > 1 and options.time is None:
        raise InputError(f"{path}: it holds {file.frames} times; say which to score with time=")
    return file


def _fitted(file: Samples, box: Box, periodic: Axes, options: _Options, tell: Tell) -> ExternalField:
    width = 4 if options.interpolation == "cubic" else 2
    file = without_layers(file, len(box[0]), tell)
    reading = file.level_set(options.inside, options.level)
    tell(reading.assumed)
    file = dataclasses.replace(file, values=reading.phi)
    centring = options.centring or (None if options.endpoint is None else "node")
    phi, centring = fit_to_box(file, box, centring, width, tell, periodic, options.endpoint)
    return ExternalField(phi, box, centring, width, periodic)


def _placed(path: Path, file: Samples, scenario: Scenario, options: _Options, tell: Tell) -> ExternalField:
    box, periodic = scenario.box, periodic_axes(scenario.periodic, scenario.dim)
    if options.endpoint is not None and (options.centring == "cell" or not any(periodic)):
        raise InputError("endpoint= is for values at the nodes of a periodic scenario")
    if file.resolution:  # saved by a run, whose grid rounds the box up to whole cells
        grid = scenario.grid(file.resolution)
        box = [grid.origin, grid.upper]
    try:
        return _fitted(file, box, periodic, options, tell)
    except InputError as error:
        if file.other_convention:
            other, name = file.other_convention
            with suppress(InputError):
                tell(f"its coordinates then miss the scenario's box, so they are taken {name}")
                return _fitted(other, box, periodic, options, tell)
        raise InputError(f"{path}: {error}") from None


def main(arguments: Namespace) -> int:
    paths, options, overrides = _read_words(arguments.overrides)
    composer = Composer(catalog.search_path(arguments.config_dir))
    if options.label in composer.options["method"]:
        raise InputError(
            f"label={options.label} is a method's name; choose another, so that tables can tell them apart"
        )

    def setup_for(**keys: Any) -> Setup:
        return Setup(Job.compose(composer, {**keys, **overrides, "method": "exact"}), scenarios)

    scenarios: dict[str, Any] = {}
    setup = setup_for()
    notes: list[str] = []
    files, fields = [], []
    wanted: list[float | None] = list(options.time or [])
    if len(paths) == 1 < len(wanted) and _read(paths[0], options, wanted[0], untold).frames > 1:
        paths *= len(wanted)
    for path, time in zip(paths, wanted if len(wanted) == len(paths) else [None] * len(paths), strict=True):
        told: list[str] = []
        files.append(_read(path, options, time, told.append))
        fields.append(_placed(path, files[-1], setup.scenario, options, told.append))
        notes += [note for sentence in dict.fromkeys(told) if (note := f"{path.name}: {sentence}") not in notes]
    times = _times(paths, files, options)
    keys: dict[str, Any] = {"resolution": files[0].resolution or fields[0].cells}
    setup = setup_for(**keys)  # a motion's dt follows the resolution
    if setup.config.get("motion", {}).get("chose_dt") and not all(map(setup.schedule.lands_on, times)):
        keys["scenario.checkpoints"] = [time for time in times if time]
        setup = setup_for(**keys)
    steps = [setup.schedule.step_at(time) for time in times]
    setup = setup_for(**keys, steps=max(steps))
    check_memory(setup.method, setup.scenario, setup.grid, setup.settings.measure)
    store = Store(writable_folder(setup.settings.output_dir))

    inputs = [*paths, *(file.data_file for file in files if file.data_file)]
    method = {"name": options.label, "scored_steps": sorted(steps)}
    config = {**setup.config, "method": method}
    directories = [word for folder in arguments.config_dir for word in ("--config-dir", folder)]
    record = dataclasses.replace(
        new_record(setup),
        run_id=run_id_of(config),
        config=config,
        command=shlex.join(["lsbench", "score", *directories, *arguments.overrides]),
        inputs=setup.inputs | {str(path.resolve()): digest([path]) for path in inputs},
        saved=["pictures"] if setup.settings.save.pictures else [],
    )
    readers = [read_samples.__module__, without_layers.__module__, *map(field_module, paths)]
    record.provenance["sources"] = used_code([*setup.sources, fit_to_box.__module__, *readers])
    record.notes += notes
    for note in record.notes:
        say(note)
    outcome, meter = Outcome(record), Meter(setup.scenario, setup.grid, setup.settings.measure)
    for step, path, field in sorted(zip(steps, paths, fields, strict=True), key=lambda entry: entry[0]):
        field.grid = setup.grid
        outcome.measure(meter, field, step, setup.schedule.time(step), checkpoint=True)
        for suspicion in [*field.seam_notes(), *field.suspicions(meter.reference(setup.schedule.time(step)))]:
            record.notes.append(f"{path.name}: {suspicion}")
            warn(record.notes[-1])
    with store.lock(record.run_id), store.staging(record.run_id) as staged:
        run = publish(outcome, staged, store, setup.settings.save.shared)
    say(f"{options.label} on {record.name('scenario')}, resolution {config['resolution']}")
    print_checkpoints(record)
    say(f"Run:     {run.folder}")
    report(store)
    return 0
