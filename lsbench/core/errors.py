"""Errors that reach the user as one message, without a traceback."""

import difflib
import importlib
from collections.abc import Iterable
from typing import Any


class LsbenchError(Exception):
    """Base of every error that lsbench raises on purpose."""


class InputError(LsbenchError, ValueError):
    """A setting, argument or file cannot be used."""


class RunError(LsbenchError, RuntimeError):
    """A run started and could not finish."""


class InputWarning(UserWarning):
    """An input was read in a way that the caller should know about, or is too fine for the run."""


def unknown(what: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = sorted(valid)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return InputError(f"unknown {what} '{name}'.{hint} Valid: {', '.join(names) or 'none'}.")


def describe(error: BaseException) -> str:
    """An error as one line of a message or a result row."""
    return str(error) if isinstance(error, LsbenchError) else f"{type(error).__name__}: {error}"


def require(module: str, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs the '{extra}' extra: in lsbench's checkout, run pip install '.[{extra}]'"
        ) from None
