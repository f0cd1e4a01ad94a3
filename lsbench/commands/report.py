"""``lsbench report DIR``."""

from argparse import Namespace

from lsbench.console import say, warn
from lsbench.storage.files import writable_folder
from lsbench.storage.store import Store


def report(store: Store, reuse: bool = False) -> None:
    """Rebuild everything that is made from run folders. With ``reuse``, keep a report of the very same runs."""
    from lsbench.report.build import build_report

    runs, damaged = store.write_results()
    for message in damaged:
        warn(f"skipped {message}")
    if stale := sum(run.stale for run in runs):
        warn(f"{stale} runs are stale (their code or input files have changed); tables mark them")
    with store.lock("report"):
        for message in build_report(store.root, runs, damaged, reuse):
            warn(message)
    say(f"Results: {store.root / 'results.csv'}")
    say(f"Tables:  {store.root / 'tables'}")
    say(f"Report:  {store.root / 'report.html'}")


def main(arguments: Namespace) -> int:
    store = Store.existing(arguments.folder)
    writable_folder(store.root)
    report(store)
    return 0
