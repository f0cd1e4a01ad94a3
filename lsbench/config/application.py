"""A command line as a Hydra application: its mode, its output folder, and what Hydra does around the runs."""

import importlib.resources
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from hydra.core.utils import env_override, run_job
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from lsbench.config import catalog, hydra_internals
from lsbench.config.compose import PRIMARY, Composer, explaining
from lsbench.config.launchers import check_extras, is_hydra_word
from lsbench.config.overrides import key_of, literal, quoted
from lsbench.config.plan import Block, read_block
from lsbench.core.errors import InputError

T = TypeVar("T")

_DATED = re.compile(r"(outputs|multirun)/\$\{now:%Y-%m-%d\}/\$\{now:%H-%M-%S\}")
"""Hydra's default folders, which a primary config that does not include ours is left with."""


def _search_path(config: DictConfig) -> Iterator[Path]:
    """The folders that ``hydra.searchpath`` adds."""
    for source in config.hydra.runtime.config_sources:
        if source.provider.startswith("hydra.searchpath") and source.schema in ("file", "pkg"):
            place = source.path if source.schema == "file" else importlib.resources.files(source.path.replace("/", "."))
            yield Path(str(place)).resolve()


class Application:
    def __init__(
        self,
        words: Sequence[str],
        config_dirs: Sequence[str] = (),
        config_name: str | None = None,
        config_path: str | None = None,
        multirun: bool = False,
    ) -> None:
        hydra, self.words = (
            [word for word in words if is_hydra_word(word)],
            [word for word in words if not is_hydra_word(word)],
        )
        check_extras(hydra)
        self.config_dirs = tuple(config_dirs)
        folders = catalog.search_path([*([config_path] if config_path else []), *config_dirs])
        name, ahead = (config_name or PRIMARY).removesuffix(".yaml"), folders[0] if config_path else None
        self.composer = Composer(folders, name, hydra, ahead)
        if name != PRIMARY or ahead or any("searchpath" in word for word in hydra):
            more = _search_path(self.composer.load([], RunMode.MULTIRUN))
            self.composer = Composer(tuple(dict.fromkeys([*folders, *more])), name, hydra, ahead)

        groups = read_block([word for word in self.words if self.composer.names(key_of(word))], True, self.composer)
        self.first = {key: values[0] for key, values in groups.items()}
        """The groups of the first run. Hydra's own settings come from its config."""
        self.config = self.composer.composed(self.first)
        self.is_plain = not hydra and name == PRIMARY and not ahead and set(groups) <= set(self.composer.options)
        """Whether nothing but lsbench's own config can have set Hydra's."""
        self.is_multirun = multirun or self.config.hydra.mode == RunMode.MULTIRUN
        self.is_sweep = self.is_multirun or any(key_of(word) == "study" for word in self.words)
        self.composer.output_dir = self._hydras_folder()

    def _hydras_folder(self) -> str | None:
        """``hydra.run.dir`` or ``hydra.sweep.dir``, unresolved, if the user has set the one that applies."""
        typed = {key_of(word) for word in (*self.composer.hydra, *self.words)}
        kind, other = ("sweep", "run") if self.is_sweep else ("run", "sweep")
        kind = other if f"hydra.{other}.dir" in typed and f"hydra.{kind}.dir" not in typed else kind
        folder = str(OmegaConf.to_container(self.config.hydra[kind])["dir"])  # type: ignore[index, call-overload]
        if f"hydra.{kind}.dir" in typed:
            return folder
        is_hydras = self.config.hydra.runtime.choices["hydra/output"] == "default" and _DATED.fullmatch(folder)
        is_default = folder == "${output_dir}" or is_hydras
        return None if is_default or ("output_dir" in typed and "${output_dir}" not in folder) else folder

    @property
    def has_sweeper_plugin(self) -> bool:
        return self.is_multirun and not str(self.config.hydra.sweeper._target_).endswith(".BasicSweeper")

    def block(self) -> Block:
        """The keys and values of the command line, after those of ``hydra.sweeper.params``."""
        given: Any = self.config.hydra.sweeper.get("params") if self.is_multirun else None
        plain: Any = OmegaConf.to_container(given) if given else {}
        params = [f"{key}={value}" for key, value in plain.items()]
        return read_block([*params, *self.words], self.is_sweep, self.composer)

    def _single_words(self) -> list[str]:
        fixed = {
            key: values[0] for key, values in read_block(self.words, True, self.composer).items() if key != "study"
        }
        return [*self.composer.hydra, *self.composer.words(fixed)]

    def show_config(self, kind: str, package: str | None, resolve: bool) -> None:
        """A sweep shows its first run's."""
        with explaining("cannot show the config"):
            hydra_internals.application(self.composer.loader).show_cfg(
                self.composer.name, self._single_words(), kind, package, resolve
            )

    def show_info(self, what: str) -> None:
        with explaining("cannot show that"):
            hydra_internals.application(self.composer.loader).show_info(what, self.composer.name, self._single_words())

    def complete(self, words: Sequence[str]) -> None:
        with explaining("--shell-completion"):
            hydra_internals.application(self.composer.loader).shell_completion(self.composer.name, list(words))

    def as_job(self, overrides: Mapping[str, Any], folder: str, task: Callable[[], T]) -> T:
        """Call ``task`` as Hydra runs a job: with its callbacks, logging and environment, but where we are."""
        if self.is_plain:
            return task()
        config = self.composer.load(self.composer.words(overrides))
        config.hydra.run.dir, config.hydra.job.chdir, config.hydra.mode = literal(folder), False, RunMode.RUN
        ends: list[Any] = []

        def job(_: DictConfig) -> T:
            try:
                ends.append(task())
            except Exception as error:
                ends.append(error)
                raise
            return ends[0]

        with explaining("hydra.callbacks"):
            context = hydra_internals.context(self.composer.loader, config)
        context.callbacks.on_run_start(config=config, config_name=self.composer.name)
        logs = config.hydra.runtime.choices["hydra/job_logging"] != "default" or bool(config.hydra.verbose)
        result = run_job(job, config, "hydra.run.dir", None, context, configure_logging=logs)
        context.callbacks.on_run_end(config=config, config_name=self.composer.name, job_return=result)
        if isinstance(ends[0], Exception):
            raise ends[0]
        return ends[0]

    @contextmanager
    def as_multirun(self) -> Iterator[None]:
        """Hydra's callbacks and environment around a sweep."""
        with explaining("hydra.callbacks"):
            callbacks = hydra_internals.context(self.composer.loader, self.config).callbacks
            environment = {key: str(value) for key, value in self.config.hydra.job.env_set.items()}
        callbacks.on_multirun_start(config=self.config, config_name=self.composer.name)
        with env_override(environment):
            yield
        callbacks.on_multirun_end(config=self.config, config_name=self.composer.name)

    def search(
        self, space: Sequence[str], fixed: Mapping[str, Any], folder: Path, trial: Callable[[DictConfig], float]
    ) -> None:
        """Have the sweeper plugin choose values from the ``space`` words, and the launcher call ``trial`` on each."""
        config = self.composer.composed({**self.first, **fixed})
        words = []
        for word in space:
            key = key_of(word)
            is_known = key in config.hydra.runtime.choices or OmegaConf.select(config, key, default=...) is not ...
            words.append(
                word.lstrip("+") if is_known else f"{'+' if self.composer.names(key) else '++'}{word.lstrip('+')}"
            )
        choices = [word for word in self.composer.choices(fixed) if key_of(word) not in map(key_of, space)]
        place = [f"hydra.sweep.dir={quoted(literal(folder.resolve()))}", "hydra.job.chdir=false", "hydra.mode=MULTIRUN"]
        quiet = ["hydra/job_logging=none"] * (config.hydra.runtime.choices["hydra/job_logging"] == "default")
        try:
            with explaining("the search cannot go on"):
                hydra = hydra_internals.application(self.composer.loader)
                hydra.multirun(self.composer.name, trial, [*self.composer.hydra, *quiet, *place, *choices, *words])
        except (ImportError, NotImplementedError) as error:
            raise InputError(f"the sweeper cannot be used: {' '.join(str(error).split())}") from error
