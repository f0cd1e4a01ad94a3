"""``lsbench key=value ...``, ``lsbench -m ...`` and ``lsbench paper``. Only what computes loads numba."""

import itertools
import os
import shlex
from argparse import Namespace
from functools import partial, reduce
from typing import Any

import yaml

from lsbench.config.application import Application
from lsbench.config.job import Job
from lsbench.config.launchers import Launcher
from lsbench.config.overrides import key_of
from lsbench.config.plan import PAPER, plan
from lsbench.console import say
from lsbench.core import InputError


def _complete(arguments: Namespace) -> None:
    """The shell asks with a command of its own, so the folders come from the line that is being typed."""
    typed = shlex.split(os.environ.get("COMP_LINE", "").replace("'", "").replace('"', "").rstrip("\\"))
    after = [(flag, value) for flag, value in itertools.pairwise(typed) if flag.startswith("-")]
    folders = [value for flag, value in after if flag in ("--config-dir", "-cd") and os.path.isdir(value)]
    name = next((value for flag, value in after if flag in ("--config-name", "-cn") and value != typed[-1]), None)
    Application([], [*arguments.config_dir, *folders], name).complete(arguments.overrides)


def _show_jobs(jobs: list[Job], package: str | None) -> None:
    from lsbench.engine.setup import Setup

    configs: list[Any] = []
    for job in jobs:
        config = Setup(job).config | job.settings.model_dump(include={"save", "output_dir", "timeout"})
        try:
            configs.append(reduce(lambda node, key: node[key], package.split(".") if package else [], config))
        except (KeyError, TypeError):
            raise InputError(f"--package: the config has no '{package}'") from None
    say(yaml.safe_dump_all(configs, sort_keys=False).removesuffix("...\n").rstrip())


def _compute(application: Application, jobs: list[Job]) -> int:
    from lsbench.commands.single import run_single
    from lsbench.commands.sweep import run_sweep
    from lsbench.engine.setup import Setup
    from lsbench.storage.files import writable_folder

    settings = jobs[0].settings
    launcher = Launcher(application.composer.choices(application.first), application.composer)
    is_launched = launcher.name != "basic" or any("launcher" in key_of(word) for word in application.composer.hydra)
    # Only a run in a process of its own can be stopped.
    if application.is_sweep or is_launched or settings.dry_run or settings.timeout:
        with application.as_multirun():
            return run_sweep(jobs, launcher)
    setup = Setup(jobs[0])
    if not application.is_plain:
        writable_folder(settings.output_dir)
    return application.as_job(jobs[0].overrides, os.path.expanduser(settings.output_dir), partial(run_single, setup))


def main(arguments: Namespace) -> int:
    if arguments.shell_completion:
        _complete(arguments)
        return 0
    if (arguments.resolve or arguments.package) and not arguments.cfg:
        raise InputError("--resolve and --package go with --cfg")
    words = [f"study={','.join(PAPER)}", "jobs=auto"] * (arguments.command == "paper") + arguments.overrides
    application = Application(
        words, arguments.config_dir, arguments.config_name, arguments.config_path, arguments.multirun
    )
    if arguments.info:
        application.show_info(arguments.info)
    elif arguments.cfg in ("hydra", "all"):
        application.show_config(arguments.cfg, arguments.package, arguments.resolve)
    elif application.has_sweeper_plugin and not arguments.cfg:
        from lsbench.commands.search import run_search

        return run_search(application)
    else:
        jobs = plan(application.block(), application.composer, application.config_dirs)
        if not arguments.cfg:
            return _compute(application, jobs)
        _show_jobs(jobs, arguments.package)
    return 0
