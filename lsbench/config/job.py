"""One run, as it was asked for."""

import hashlib
import inspect
import json
import pickle
import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lsbench.config.compose import PRIMARY, Composer
from lsbench.config.overrides import spell
from lsbench.config.schema import GROUPS, OF_THE_SWEEP, Settings
from lsbench.moved import released_path


def describe_object(value: Any) -> str:
    """A class by its name; any other object by its class and a hash of its state."""
    if hasattr(value, "__qualname__"):
        return released_path(f"{value.__module__}.{value.__qualname__}")
    try:
        state = pickle.dumps(getattr(value, "__dict__", value))
    except (pickle.PicklingError, AttributeError, TypeError):
        state = repr(vars(value)).encode()
    return f"{describe_object(type(value))}#{hashlib.sha256(state).hexdigest()[:10]}"


def as_stored(node: Any) -> Any:
    """A config as plain data, whose classes are named alike wherever they have moved."""

    def respelled(keys: dict[str, Any]) -> dict[str, Any]:
        return keys | {"_target_": released_path(keys["_target_"])} if isinstance(keys.get("_target_"), str) else keys

    return json.loads(json.dumps(node, default=describe_object), object_hook=respelled)


def hash_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _changes(node: Any, default: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(node, dict) and isinstance(default, dict) and set(default) <= set(node):
        for name, value in node.items():
            yield from _changes(value, default.get(name, ...), f"{key}.{name}")
    elif node != default and "${" not in repr(default):
        yield key, node


def _traits(instance: Any) -> dict[str, Any]:
    """What sets an object apart from others of its class: its arguments, and a hash unless those tell it all."""
    state, arguments = describe_object(instance), {}
    with suppress(Exception):  # the user's constructor may want more than these
        for name, parameter in inspect.signature(type(instance)).parameters.items():
            value = getattr(instance, name, parameter.default)
            if isinstance(value, bool | int | float | str | None) and value != parameter.default:
                arguments[name] = value
        if describe_object(type(instance)(**arguments)) == state:
            return arguments
    return arguments | {"state": state.rpartition("#")[2]}


def run_id_of(config: Mapping[str, Any]) -> str:
    """``<method>-<scenario>-<key>``, safe as a folder name. The key is a hash of the resolved config."""
    names = [re.sub(r"[^A-Za-z0-9_]+", "_", config[group]["name"])[:40] for group in ("method", "scenario")]
    return "-".join([*names, hash_of(config)[:10]])


@dataclass(frozen=True)
class Job:
    """What the user asked for. It is small, and travels to worker processes."""

    settings: Settings
    overrides: dict[str, Any]
    changed: dict[str, Any]
    """The keys of the three groups that differ from their config files."""
    folders: tuple[Path, ...] = ()
    config_dirs: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    """The words that choose another primary config."""

    @classmethod
    def compose(
        cls,
        composer: Composer,
        overrides: Mapping[str, Any],
        config_dirs: tuple[str, ...] = (),
        objects: Mapping[str, dict[str, Any]] | None = None,
    ) -> "Job":
        defaults = {**composer.as_shipped(overrides), **(objects or {})}
        settings = composer.settings(overrides, {group: dict(node) for group, node in (objects or {}).items()})
        changed = {k: v for group in GROUPS for k, v in _changes(getattr(settings, group), defaults[group], group)}
        for group, node in (objects or {}).items():
            if "_instance_" in node:
                changed |= {f"{group}.{key}": value for key, value in _traits(node["_instance_"]).items()}
        plain = as_stored(changed)
        flags = ["--config-path", str(composer.ahead)] * bool(composer.ahead)
        flags += ["--config-name", composer.name] * (composer.name != PRIMARY)
        return cls(settings, dict(overrides), plain, composer.folders, config_dirs, tuple(flags))

    @property
    def command(self) -> str:
        """The command line that gives this run."""
        words = {group: getattr(self.settings, group)["name"] for group in ("method", "scenario")}
        words |= {key: value for key, value in self.overrides.items() if key not in OF_THE_SWEEP}
        return " ".join(
            [
                "lsbench",
                *(f"--config-dir {shlex.quote(d)}" for d in self.config_dirs),
                *map(shlex.quote, self.flags),
                spell(words),
            ]
        )
