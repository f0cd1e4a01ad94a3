"""A sweep whose runs a sweeper plugin chooses, such as Optuna."""

import tempfile
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lsbench.commands.report import report
from lsbench.commands.sweep import Attempt
from lsbench.compiler.probe import probe_cache
from lsbench.config.application import Application
from lsbench.config.compose import Composer, trial_words
from lsbench.config.job import Job
from lsbench.config.launchers import Launcher
from lsbench.config.overrides import is_swept, key_of, literal
from lsbench.config.plan import read_block
from lsbench.core import InputError, RunError
from lsbench.engine.produce import finished
from lsbench.engine.setup import Setup
from lsbench.launching.lanes import Lane, reserving_memory
from lsbench.storage.files import writable_folder
from lsbench.storage.store import Store


@dataclass
class _Trial:
    """Computes and stores one run, like any sweep's, and gives its largest shape error over the checkpoints.

    The last checkpoint alone would reward a method for a flow that returns. A benchmark's own error comes first.
    """

    composer: Composer
    fixed: dict[str, Any]
    config_dirs: tuple[str, ...]
    reservations: Path | None = None
    """Where trials that go side by side on this machine reserve their memory."""

    def __call__(self, config: Any) -> float:
        chosen = {key: values[0] for key, values in read_block(trial_words(), False, self.composer).items()}
        setup = Setup(Job.compose(self.composer, chosen | self.fixed, self.config_dirs))
        store = Store(Path(setup.settings.output_dir))
        if setup.settings.force or not finished(setup, store):
            attempt = Attempt(setup, store)
            with reserving_memory(setup, self.reservations) if self.reservations else nullcontext():
                error = Lane({0: setup.job}, 1, store.root, None)().get(0)
            if error:
                if not attempt.stored_error():
                    attempt.store_error(error)
                raise RunError(f"{setup.job.command}: {error}")
        if (run := finished(setup, store)) is None:
            raise RunError(f"{setup.job.command}: no current result was stored")
        if (published := run.record.checkpoints[-1].get("reference_error")) is not None:
            return float(published)
        if any(row["shape_error"] is None for row in run.record.checkpoints):
            raise RunError(f"{setup.job.command}: no exact solution is known, so there is no shape error to search by")
        return float(max(row["shape_error"] for row in run.record.checkpoints))


def run_search(application: Application) -> int:
    composer, space = application.composer, [word for word in application.words if is_swept(word)]
    block = read_block([word for word in application.words if word not in space], False, composer)
    fixed = {key: values[0] for key, values in block.items()}
    settings = None if "study" in map(key_of, application.words) else composer.settings(application.first | fixed)
    if settings is None or settings.dry_run:
        raise InputError("a sweeper plugin chooses its runs as it goes, so it takes no study and no dry_run")
    store = Store(writable_folder(settings.output_dir))
    composer.output_dir = literal(store.root.resolve())
    probe_cache()
    launcher = Launcher(composer.choices(application.first), composer)
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            reservations = Path(folder) if launcher.shares_this_machine else None
            application.search(space, fixed, store.root, _Trial(composer, fixed, application.config_dirs, reservations))
    finally:
        if store.runs.exists():
            report(store)
    return 0
