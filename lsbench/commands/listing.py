"""``lsbench list``."""

from argparse import Namespace

from lsbench.config import catalog
from lsbench.console import print_table, say


def main(arguments: Namespace) -> int:
    folders = catalog.search_path(arguments.config_dir)
    for group in ("method", "scenario", "redistance", "study"):
        if found := catalog.descriptions(group, folders):
            say(f"{group}=")
            print_table([[name.ljust(16), text] for name, text in found.items()], str.ljust)
    return 0
