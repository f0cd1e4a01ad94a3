"""``lsbench compare A B``: what changed between two result folders."""

import math
from argparse import Namespace
from typing import Any

from lsbench.console import print_table, say, warn
from lsbench.core import InputError
from lsbench.storage.record import Record
from lsbench.storage.store import Store

Rows = dict[str, dict[str, Any]]

NOISE = 1e-9
"""An error may grow by this much, whatever the tolerance."""

_UNJUDGED = ("volume_pct", "pieces")


def _name(record: Record) -> str:
    """What was run, in terms that outlive a change of code or of a default."""
    config = record.config
    words = [record.name("method"), record.name("scenario"), f"resolution={config['resolution']} dt={config['dt']}"]
    words += [f"redistance={record.name('redistance')}"] if record.name("redistance") != "none" else []
    words += [f"{key}={value}" for key, value in sorted(record.changed.items()) if key != "scenario.periodic"]
    words += [record.periodicity] if record.is_periodic else []
    words += [f"seed={config['seed']}"] if config["seed"] else []
    words += [f"measure.refine={config['measure']['refine']}"] if config["measure"]["refine"] != 4 else []
    return " ".join(words)


def _errors(row: dict[str, Any]) -> dict[str, float]:
    """Without an exact solution: what can still change, though not for better or worse."""
    errors = {} if row.get("reference_error") is None else {"reference_error": row["reference_error"]}
    if row["shape_error"] is None:
        return errors | {key: row[key] for key in _UNJUDGED}
    errors |= {
        "volume_vs_exact": abs(row["volume_pct"] - row["exact_volume_pct"]) / 100,
        "shape_error": row["shape_error"],
    }
    errors["hausdorff"] = math.inf if row["hausdorff"] is None else row["hausdorff"]
    errors |= {"wrong_pieces": abs(row["pieces"] - row["exact_pieces"])} if "pieces" in row else {}
    return errors | ({"phi_error": row["phi_error"]} if "phi_error" in row else {})


def _read(folder: str) -> tuple[Rows, dict[str, str], dict[str, str], list[str]]:
    """Each checkpoint's errors, each failed run's reason, each one's scenario hash, and the damaged folders.

    The newest run of a name counts.
    """
    runs, damaged = Store.existing(folder).scan()
    rows: Rows = {}
    failed = {}
    problems: dict[str, str] = {}
    for record in sorted((run.record for run in runs), key=lambda record: record.provenance.get("started", "")):
        if record.status != "ok":
            failed[_name(record)] = record.error
        own = {f"{_name(record)}, step {row['step']}": _errors(row) for row in record.checkpoints}
        rows |= own
        problems |= dict.fromkeys([_name(record), *own], record.scenario_hash)
    for message in damaged:
        warn(f"skipped {message}")
    return rows, failed, problems, damaged


def main(arguments: Namespace) -> int:
    if not 0 <= arguments.tolerance < math.inf:
        raise InputError(f"--tolerance must be a fraction of 0 or more, not {arguments.tolerance}")
    before, failed_before, problems_before, _ = _read(arguments.before)
    after, failed_after, problems, damaged = _read(arguments.after)
    other_problem = {name for name in problems if problems_before.get(name, problems[name]) != problems[name]}
    shared = [name for name in before if name in after and name not in other_problem]
    broken = [name for name in failed_after if name not in failed_before and name not in other_problem]
    if not shared and not broken and not other_problem:
        raise InputError(f"{arguments.before} and {arguments.after} have no run in common")
    changes = []
    for name in shared:
        for metric in before[name].keys() & after[name].keys():
            a, b = before[name][metric], after[name][metric]
            if max(a, b) > min(a, b) * (1 + arguments.tolerance) + NOISE:
                verdict = "changed" if metric in _UNJUDGED else "WORSE" if b > a else "better"
                changes.append([name, metric, f"{a:.3e}", f"{b:.3e}", verdict])
    if changes:
        print_table([["run", "error", "before", "after", ""], *sorted(changes)], str.ljust)
    for name in broken:
        say(f"  FAILED now: {name}: {failed_after[name]}")
    for name in sorted(other_problem - before.keys() - after.keys()):
        say(f"  not compared, since its scenario's input files differ: {name}")
    for folder, own, other in ((arguments.before, before, after), (arguments.after, after, before)):
        for name in sorted(own.keys() - other.keys()):
            say(f"  only in {folder}: {name}")
    regressions = sum(change[-1] == "WORSE" for change in changes) + len(broken) + len(damaged)
    say(f"{len(shared)} checkpoints compared: {len(changes)} changes, {regressions} regressions")
    return 1 if regressions else 0
