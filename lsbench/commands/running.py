"""``lsbench key=value ...``."""

from argparse import Namespace

from lsbench.commands.single import run_single
from lsbench.config import catalog
from lsbench.config.compose import Composer
from lsbench.config.job import Job, Setup
from lsbench.config.overrides import parse


def main(arguments: Namespace) -> int:
    overrides = {key: values[0] for key, values in (parse(word, False) for word in arguments.overrides)}
    composer = Composer(catalog.search_path(arguments.config_dir))
    return run_single(Setup(Job.compose(composer, overrides, tuple(arguments.config_dir))))
