"""Handing a sweep to one of Hydra's launchers."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import setup_globals
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from lsbench.config import hydra_internals
from lsbench.config.compose import Composer, explaining
from lsbench.config.overrides import literal, quoted
from lsbench.core.errors import InputError, require

_EXTRAS = {
    "hydra/launcher=joblib": ("hydra_joblib_launcher", "joblib"),
    "hydra/launcher=submitit_local": ("hydra_submitit_launcher", "submitit"),
    "hydra/launcher=submitit_slurm": ("hydra_submitit_launcher", "submitit"),
    "hydra/sweeper=optuna": ("hydra_optuna_sweeper", "optuna"),
}
_KINDS = {
    "BasicLauncher": "basic",
    "JoblibLauncher": "joblib",
    "LocalLauncher": "submitit_local",
    "SlurmLauncher": "submitit_slurm",
}
_NO_RAY = "Ray's launchers are not supported; use joblib or submitit"


def is_hydra_word(word: str) -> bool:
    return word.lstrip("+~").startswith(("hydra/", "hydra."))


def check_extras(words: Sequence[str]) -> None:
    """Name the extra that a launcher or a sweeper needs, where Hydra would only not find its config."""
    for word in (word.lstrip("+") for word in words):
        if word.startswith("hydra/launcher=ray"):
            raise InputError(_NO_RAY)
        if word in _EXTRAS:
            require(f"hydra_plugins.{_EXTRAS[word][0]}", _EXTRAS[word][1], word)


class Launcher:
    """Runs *lanes*, each a share of the sweep. A local launcher gets one lane a core; any other, one a run."""

    def __init__(self, words: Sequence[str], composer: Composer | None = None) -> None:
        """``words`` choose it, unless the composer's own do."""
        check_extras(words)
        self.words, self._composer = list(words), composer or Composer(())
        self.config = self._composer.cached(self.words)
        target = str(self.config.hydra.launcher._target_)
        if "ray_launcher" in target:
            raise InputError(_NO_RAY)
        self.name = _KINDS.get(target.rpartition(".")[2], str(self.config.hydra.runtime.choices["hydra/launcher"]))
        """For a user's own config, the launcher that it configures."""

    @property
    def shares_this_machine(self) -> bool:
        """Whether it starts its jobs side by side, here."""
        return self.name in ("joblib", "submitit_local")

    def lanes(self, runs: int) -> tuple[int, int | None]:
        """The number of lanes, and each one's threads (None for all of its machine's)."""
        from lsbench.compiler.threads import thread_count

        if self.name == "basic":
            return 1, None
        if not self.shares_this_machine:
            return runs, None
        wanted = int(self.config.hydra.launcher.get("n_jobs", -1))
        if wanted == 0:
            raise InputError("hydra.launcher.n_jobs cannot be 0; -1 is one job a core, and -2 leaves one core free")
        if wanted < 0:  # as joblib counts
            wanted = max(thread_count() + 1 + wanted, 1)
        lanes = min(runs, wanted)
        return lanes, max(1, thread_count() // lanes)

    def _config(self, scratch: Path) -> DictConfig:
        setup_globals()
        folder = quoted(literal(scratch.resolve()))
        quiet = ["hydra/hydra_logging=disabled", "hydra/job_logging=disabled", "hydra.job.chdir=false"]
        return self._composer.load(
            [*self.words, f"hydra.sweep.dir={folder}", "hydra.sweep.subdir=.", *quiet], RunMode.MULTIRUN
        )

    def parameters(self, scratch: Path) -> dict[str, Any]:
        """The launcher's settings, with its own files in ``scratch``."""
        with explaining("hydra.launcher"):
            settings: Any = OmegaConf.to_container(self._config(scratch).hydra.launcher, resolve=True)
        return {key: value for key, value in settings.items() if key != "_target_"}

    def launch(self, lane: Callable[[Any], Any], count: int, scratch: Path) -> list[Any]:
        """Call ``lane`` with a config whose ``lane`` key is 0, 1, ...; the launcher's own files go to ``scratch``."""
        config, before = self._config(scratch), HydraConfig.instance().cfg
        HydraConfig.instance().set_config(config)
        try:
            context = hydra_internals.context(self._composer.loader, config)
            launcher = Plugins.instance().instantiate_launcher(hydra_context=context, task_function=lane, config=config)
            choices = [word for word in self.words if not is_hydra_word(word)]
            return [
                result.return_value for result in launcher.launch([[*choices, f"+lane={i}"] for i in range(count)], 0)
            ]
        finally:
            HydraConfig.instance().cfg = before
