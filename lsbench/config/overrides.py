"""``key=value`` words, in Hydra's override grammar."""

import os
import re
import shlex
from collections.abc import Mapping
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override, Quote, QuotedString
from hydra.errors import HydraException

from lsbench.core.errors import InputError

MOST_RUNS = 100_000

_TEXT_KEYS = ("output_dir", "scenario.shape", "scenario.flow")
"""Their values are paths or formulas, which the grammar would reject or split at a comma."""


def _plain(value: Any) -> Any:
    if isinstance(value, QuotedString):
        return value.text
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return {key: _plain(item) for key, item in value.items()} if isinstance(value, dict) else value


def _values(override: Override) -> list[Any]:
    if override.is_delete():
        return [None]
    if not override.is_sweep_override():
        return [_plain(override.value())]
    if isinstance(override.value(), Glob):
        return [override.value()]
    if not override.is_discrete_sweep():
        raise InputError(f"'{override.input_line}' is not a list of values; an interval needs hydra/sweeper=optuna")
    values = []
    for value in override.sweep_iterator():
        values.append(_plain(value))
        if len(values) > MOST_RUNS:
            raise InputError(f"'{override.input_line}' is over the limit of {MOST_RUNS} runs")
    return values


def key_of(word: str) -> str:
    return word.lstrip("+~").partition("=")[0]


def _alternatives(key: str, text: str) -> list[str]:
    """A path or a formula, cut at its commas if they part files or built-in flows rather than components."""
    parts = text.split(",")
    is_name = [bool(re.fullmatch(r"[A-Za-z_]{3,}\w*|.*\.[A-Za-z]\w*", part.strip())) for part in parts]
    return (
        [part.strip() for part in parts]
        if key == "scenario.flow" and all(is_name) and not os.path.exists(text)
        else [text]
    )


def is_swept(word: str) -> bool:
    """Whether a word gives a choice or a range of values."""
    if key_of(word) in _TEXT_KEYS:
        return len(parse(word, True)[1]) > 1
    try:
        return bool(OverridesParser.create().parse_override(word).is_sweep_override())
    except HydraException:
        return False


def parse(word: str, sweep: bool) -> tuple[str, list[Any]]:
    """A key and its values. A leading ``+`` is allowed and changes nothing: the schema decides what exists."""
    key, equals, text = word.lstrip("+").partition("=")
    if not key or not (equals or key.startswith("~")):
        raise InputError(f"expected key=value, not '{word}'; see lsbench --help")
    is_text = key in _TEXT_KEYS and text[:1] not in "[{'\"" and (key, text) != ("scenario.flow", "null")
    if is_text and not (sweep and key == "scenario.shape"):
        values = _alternatives(key, text)
        if len(values) > 1 and not sweep:
            raise InputError(f"'{word}' gives several values: add -m to sweep over them, or use [a,b] for a list")
        return key, list(values)
    try:
        if len(word) > 10_000:
            raise InputError(f"{key}: the value is over the limit of 10000 characters")
        override = OverridesParser.create().parse_override(word.lstrip("+"))
    except (HydraException, RecursionError):
        if text[:1] in ("[", "{", "'", '"') or not equals:
            raise InputError(f"cannot read '{word}': close its brackets, and quote any text inside them") from None
        return key, list(text.split(",")) if is_text else [text]
    values = _values(override)
    if override.is_sweep_override() and not sweep:
        raise InputError(f"'{word}' gives several values: add -m to sweep over them, or use [a,b] for a list")
    return override.key_or_group, values


def _spelled(value: Any, nested: bool) -> str:
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{_spelled(item, True)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(_spelled(item, True) for item in value) + "]"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if (
        isinstance(value, str)
        and nested
        and (not value.isidentifier() or value.lower() in ("null", "true", "false", "inf", "nan"))
    ):
        return QuotedString(value, Quote.single).with_quotes()
    return str(value)


def literal(path: str | os.PathLike[str]) -> str:
    """Text that OmegaConf will not interpolate."""
    return os.fspath(path).replace("${", "\\${")


def quoted(value: Any) -> str:
    """A value in Hydra's grammar, whatever text it holds."""
    return _spelled(value, True)


def spell(overrides: Mapping[str, Any]) -> str:
    """The shell words that give these overrides."""
    return shlex.join(f"{key}={_spelled(value, False)}" for key, value in overrides.items())
