"""The command line. It imports nothing heavy until a command needs it."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

import lsbench
from lsbench.core.errors import InputError, LsbenchError, describe, unknown

_HELP = """\
Benchmark level-set methods against exact solutions.

examples:
  lsbench method=pfmls scenario=zalesak
  lsbench method=pfmls method.particles_per_axis=6 scenario=leveque resolution=128

commands:
  list                  the methods, scenarios, redistancing schemes and studies

keys:
  method, scenario      what to run (default: pfmls on zalesak)
  method.KEY, ...       a parameter of the method or the scenario
  resolution            cells on the box's longest side
  dt, steps             the time step; the step to stop at
  seed                  for methods that place particles at random (0)
  measure.refine        samples per cell and axis for the metrics (4)
  output_dir            where results go (outputs)
  force=true            rerun what is already done
"""

_COMMANDS = {"list": "listing"}


def _parser(command: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=f"lsbench {command}" if command else "lsbench",
        usage=None if command else "lsbench [-m] [key=value ...]\n       lsbench COMMAND ...",
        description=None if command else _HELP,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"lsbench {lsbench.__version__}")
    parser.add_argument("--debug", action="store_true", help="show the traceback of an error")
    parser.add_argument(
        "--config-dir", "-cd", action="append", default=[], metavar="DIR", help="a folder of your own configs"
    )
    if command != "list":
        parser.add_argument("overrides", nargs="*", metavar="key=value", help="a setting")
    return parser


def _split_command(words: list[str]) -> tuple[str | None, list[str]]:
    """The first word that is neither an option, an option's value nor a setting names the command."""
    for i, word in enumerate(words):
        if word.startswith("-") or (i and words[i - 1] in ("--config-dir", "-cd", "--cfg")):
            continue
        if "=" in word or word.startswith("~"):
            break
        if word not in _COMMANDS:
            raise unknown("command", word, _COMMANDS)
        return word, words[:i] + words[i + 1 :]
    return None, words


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code: 1 for a failed run or check, 2 for bad input, 130 for Ctrl-C."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        command, rest = _split_command(words)
        arguments = _parser(command).parse_intermixed_args(rest)
        arguments.command = command
        return int(importlib.import_module(f"lsbench.commands.{_COMMANDS[command] if command else 'running'}").main(arguments))
    except KeyboardInterrupt:
        print("\nInterrupted. Finished runs are intact.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if "--debug" in words:
            raise
        hint = "" if isinstance(error, LsbenchError | OSError) else " (--debug shows where)"
        print(f"error: {error if isinstance(error, OSError) else describe(error)}{hint}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
