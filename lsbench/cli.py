"""The command line. It imports nothing heavy until a command needs it."""

import argparse
import importlib
import io
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import lsbench
from lsbench.core.errors import InputError, LsbenchError, describe, unknown
from lsbench.system.pipes import Output, outliving_readers

_HELP = """\
Benchmark level-set methods against exact solutions.

examples:
  lsbench method=pfmls scenario=zalesak
  lsbench method=pls method.particles_per_axis=6 scenario=leveque resolution=128
  lsbench method=garmls scenario=leveque redistance=hnewton redistance.every=12
  lsbench -m method=linear,gals,pfmls scenario=zalesak,leveque
  lsbench study=leaderboard

commands (each has --help):
{commands}

keys:
  method, scenario      what to run (pfmls on zalesak)
  redistance            a redistancing scheme (auto); redistance.every is in steps
  method.KEY, ...       a parameter of the method or scenario; --cfg job shows them
  study                 a ready-made sweep, which other keys narrow
  resolution            cells on the box's longest side
  dt, steps             the time step; the step to stop at
  seed                  for methods that place particles at random (0)
  measure.refine        samples per cell and axis for the metrics (4)
  save.animation=true   also save a GIF
  save.fields=true      also save .npz, .vti and .ply files
  output_dir            where results go (outputs)
  timeout               seconds after which a run is stopped
  jobs                  runs of a sweep at a time (1); auto is one a core
  force=true            rerun what is already done
  dry_run=true          list the runs, and which are done
  +experiment=NAME      a config of your --config-dir, as in any Hydra application
  hydra/launcher        joblib, submitit_local or submitit_slurm
  hydra/sweeper=optuna  search for the least shape error
"""

_SCORE_HELP = """\
example:
  lsbench score mid.npy end.npy scenario=leveque time=6.28,12.56 label=mine

keys:
  scenario, time        the problem, and each file's time
  label                 the name in the tables (the first file's)
  axis_order            xyz if indexed [x, y, z], or zyx (xyz, or as the file shows)
  level                 the interface's value (0; for fractions, masks and labels, half way)
  inside                negative for the values below it, or positive (by the kind of field)
  centring              cell, or node for values on the cells' corners (cell, or as the file says)
  interpolation         cubic or linear (cubic)
  variable              which array of the file
  columns               what a text file's columns are, such as [x,y,_,phi]
  resolution            your solver's, if the file samples it more finely
  dt, measure.refine, output_dir   as in a run
"""

_INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
_WITH_VALUE = [
    "--config-dir",
    "-cd",
    "--config-name",
    "-cn",
    "--config-path",
    "-cp",
    "--cfg",
    "-c",
    "--package",
    "-p",
    "--info",
    "-i",
]

_COMMANDS = {
    "list": ("listing", "the methods, scenarios, redistancing schemes and studies"),
    "paper": ("running", "run the paper's four studies and write their report"),
    "report": ("report", "rebuild the tables, figures and report of an output folder"),
    "compare": ("compare", "show what changed between two output folders; exit 1 on a regression"),
    "check": ("check", "run the conformance suite on a method"),
    "score": ("score", "measure level sets written by another program, and add them to the tables"),
}


def _parser(command: str | None) -> argparse.ArgumentParser:
    commands = "\n".join(f"  {name:22}{summary}" for name, (_, summary) in _COMMANDS.items())
    parser = argparse.ArgumentParser(
        prog=f"lsbench {command}" if command else "lsbench",
        usage=None if command else "lsbench [-m] [key=value ...]\n       lsbench COMMAND ...",
        description=_COMMANDS[command][1] if command else _HELP.format(commands=commands),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--version", action="version", version=f"lsbench {lsbench.__version__}")
    add("--debug", action="store_true", help="show the traceback of an error")
    add("--config-dir", "-cd", action="append", default=[], metavar="DIR", help="a folder of your own configs")
    if command in (None, "paper"):
        add("--multirun", "-m", action="store_true", help="sweep over comma-separated values")
        add("--run", "-r", action="store_false", dest="multirun", default=False, help=argparse.SUPPRESS)
        add("--config-name", "-cn", metavar="NAME", help="a primary config of your own")
        add("--config-path", "-cp", metavar="DIR", help="a config folder that is searched first")
        add("--cfg", "-c", choices=["job", "hydra", "all"], help="print the run's config or Hydra's, and stop")
        add("--resolve", action="store_true", help="with --cfg: resolve interpolations (a job's always are)")
        add("--package", "-p", metavar="KEY", help="with --cfg: print this part only")
        add("--info", "-i", nargs="?", const="all", choices=_INFO, metavar="WHAT", help=", ".join(_INFO))
        add("--shell-completion", "-sc", action="store_true", help='tab completion: eval "$(lsbench -sc install=bash)"')
    elif command == "report":
        add("folder", metavar="DIR")
    elif command == "compare":
        add("before", metavar="DIR_A")
        add("after", metavar="DIR_B")
        add("--tolerance", type=float, default=0.01, help="the fraction by which an error may grow (0.01)")
    elif command == "check":
        add("method", metavar="METHOD")
        add("--dim", type=int, choices=[2, 3], help="check one dimension only")
    if command == "score":
        parser.epilog = _SCORE_HELP
        add("overrides", nargs="*", metavar="FILE|key=value", help="a file with a field, or a setting")
    elif command not in ("list", "report", "compare"):
        add("overrides", nargs="*", metavar="key=value", help="a setting")
    return parser


def _split_command(words: list[str]) -> tuple[str | None, list[str]]:
    """The first word that is neither an option, an option's value nor a setting names the command."""
    for i, word in enumerate(words):
        if word.startswith("-") or (i and words[i - 1] in _WITH_VALUE):
            continue
        if "=" in word or word.startswith("~"):
            break
        if word not in _COMMANDS:
            raise unknown("command", word, _COMMANDS)
        return word, words[:i] + words[i + 1 :]
    return None, words


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which then ends workers and jobs as Ctrl-C does."""


@contextmanager
def _tidy_on_sigterm() -> Iterator[None]:
    def stop(number: int, frame: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _only_prints(arguments: argparse.Namespace) -> bool:
    shows_config = getattr(arguments, "cfg", None) or getattr(arguments, "info", None)
    return arguments.command in ("list", "compare", "check") or bool(shows_config)


def _run(words: list[str]) -> int:
    try:
        command, rest = _split_command(words)
        arguments = _parser(command).parse_intermixed_args(rest)
        arguments.command = command
        module = _COMMANDS[command][0] if command else "running"
        with _tidy_on_sigterm():
            code = int(importlib.import_module(f"lsbench.commands.{module}").main(arguments))
        if isinstance(sys.stdout, Output) and sys.stdout.is_cut_off and _only_prints(arguments):
            return 1
        return code
    except KeyboardInterrupt as interrupt:
        print("\nInterrupted. Finished runs are intact.", file=sys.stderr)
        return 143 if isinstance(interrupt, _Terminated) else 130
    except Exception as error:
        if "--debug" in words:
            raise
        hint = "" if isinstance(error, LsbenchError | OSError) else " (--debug shows where)"
        print(f"error: {error if isinstance(error, OSError) else describe(error)}{hint}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code: 1 for a failed run or check, 2 for bad input, 130 for Ctrl-C.

    SIGTERM gives 143. If its output is closed, a command that stores results goes on, and any other gives 1.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal's encoding lacks
    with outliving_readers():
        return _run(list(sys.argv[1:] if argv is None else argv))
