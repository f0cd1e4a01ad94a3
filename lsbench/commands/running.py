"""``lsbench key=value ...``, ``lsbench -m ...`` and ``lsbench paper``."""

from argparse import Namespace

import yaml

from lsbench.commands.single import run_single
from lsbench.commands.sweep import run_sweep
from lsbench.config import catalog
from lsbench.config.compose import Composer
from lsbench.config.launchers import Launcher, is_hydra_word
from lsbench.config.plan import PAPER, plan, read_block
from lsbench.console import say
from lsbench.engine.setup import Setup


def main(arguments: Namespace) -> int:
    composer = Composer(catalog.search_path(arguments.config_dir))
    own = [word for word in arguments.overrides if not is_hydra_word(word)]
    hydra = [word for word in arguments.overrides if is_hydra_word(word)]
    if arguments.command == "paper":
        own.insert(0, f"study={','.join(PAPER)}")
    is_sweep = arguments.multirun or any(word.lstrip("+").startswith("study=") for word in own)
    jobs = plan(read_block(own, is_sweep, composer), composer, tuple(arguments.config_dir))
    if arguments.cfg:
        say(yaml.safe_dump_all([Setup(job).config for job in jobs], sort_keys=False).rstrip())
        return 0
    if is_sweep or hydra or jobs[0].settings.dry_run:
        return run_sweep(jobs, Launcher(hydra))
    return run_single(Setup(jobs[0]))
