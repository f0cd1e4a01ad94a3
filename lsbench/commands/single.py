"""One run, in this process."""

from lsbench.console import print_checkpoints, progress, say, warn
from lsbench.core import RunError
from lsbench.engine.produce import finished, produce, record_failure
from lsbench.engine.runner import preflight
from lsbench.engine.setup import Setup
from lsbench.storage.files import writable_folder
from lsbench.storage.record import spell_periodic
from lsbench.storage.store import Store


def run_single(setup: Setup) -> int:
    preflight(setup)
    store = Store(writable_folder(setup.settings.output_dir))
    config, cells = setup.config, " x ".join(map(str, setup.grid.shape))
    names = f"{config['method']['name']} on {config['scenario']['name']}"
    box = ", ".join(filter(None, [f"{cells} cells", spell_periodic(setup.grid.periodic)]))
    say(f"{names}: {box}, {config['steps']} steps of {config['dt']:g}")
    for note in setup.scenario.notes:
        say(note)
    with store.lock(setup.run_id):
        run = None if setup.settings.force else finished(setup, store)
        if run is not None:
            say("This run is already done; force=true reruns it.")
        else:
            try:
                with progress(setup.schedule.steps) as observer:
                    run = produce(setup, store, observer)
            except RunError as error:
                failure = record_failure(setup, store, error)
                store.write_results()
                raise RunError(f"{error} (see {failure.folder / 'log.txt'})") from error
    for message in store.write_results()[1]:
        warn(message)
    print_checkpoints(run.record)
    for note in run.record.notes[len(setup.scenario.notes) :]:
        warn(note)
    say(f"Table:    {store.root / 'results.csv'}")
    say(f"Run:      {run.folder}")
    if pictures := sorted(file.name for file in run.folder.iterdir() if file.suffix in (".png", ".gif")):
        say(f"Pictures: {', '.join(pictures)} in that folder")
    return 0
