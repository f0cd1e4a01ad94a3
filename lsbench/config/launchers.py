"""Handing a sweep to one of Hydra's launchers."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import setup_globals
from hydra.types import HydraContext, RunMode

from lsbench.compiler.threads import thread_count
from lsbench.config.compose import Composer
from lsbench.core.errors import InputError, require

_EXTRAS = {"joblib": "joblib", "submitit_local": "submitit", "submitit_slurm": "submitit"}


def is_hydra_word(word: str) -> bool:
    return word.lstrip("+~").startswith(("hydra/", "hydra."))


class Launcher:
    """Runs *lanes*, each a share of the sweep. A local launcher gets one lane a core; any other, one a run."""

    def __init__(self, words: Sequence[str]) -> None:
        self.words = list(words)
        chosen = [word.partition("=")[2] for word in words if word.lstrip("+").startswith("hydra/launcher=")]
        self.name = chosen[-1] if chosen else "basic"
        for word in words:
            if not word.lstrip("+").startswith(("hydra/launcher=", "hydra.launcher.")):
                raise InputError(
                    f"'{word}': of Hydra's own settings lsbench takes only the launcher's; use output_dir for paths"
                )
        if extra := _EXTRAS.get(self.name):
            require(f"hydra_plugins.hydra_{extra}_launcher", extra, f"hydra/launcher={self.name}")
        if self.name.startswith("ray"):
            raise InputError("Ray's launchers are not supported; use joblib or submitit")
        self._composer = Composer(())
        self.config = self._composer.load(self.words, RunMode.MULTIRUN) if words else None

    def lanes(self, runs: int) -> tuple[int, int | None]:
        """The number of lanes, and each one's threads (None for all of its machine's)."""
        if self.config is None or self.name == "basic":
            return 1, None
        if self.name not in ("joblib", "submitit_local"):
            return runs, None
        wanted = int(self.config.hydra.launcher.get("n_jobs", -1))
        lanes = min(runs, wanted if wanted > 0 else thread_count())
        return lanes, max(1, thread_count() // lanes)

    def launch(self, lane: Callable[[Any], None], count: int, scratch: Path) -> None:
        """Call ``lane`` with a config whose ``lane`` key is 0, 1, ...; the launcher's own files go to ``scratch``."""
        setup_globals()
        folder = str(scratch.resolve()).replace("'", "\\'")
        quiet = ["hydra/hydra_logging=disabled", "hydra/job_logging=disabled", "hydra.job.chdir=false"]
        config = self._composer.load([f"hydra.sweep.dir='{folder}'", *quiet, *self.words], RunMode.MULTIRUN)
        HydraConfig.instance().set_config(config)
        context = HydraContext(config_loader=self._composer.loader, callbacks=Callbacks(config))
        launcher = Plugins.instance().instantiate_launcher(hydra_context=context, task_function=lane, config=config)
        for result in launcher.launch([[f"+lane={i}"] for i in range(count)], 0):
            _ = result.return_value  # raises what the lane raised
