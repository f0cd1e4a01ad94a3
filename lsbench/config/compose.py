"""Hydra composition. It never touches Hydra's global instance, so it is safe inside another Hydra application.

Hydra composes each choice of config groups at most once. Values are then set here, since a sweep has thousands of them,
and since a constructor's signature rather than its YAML file says which keys exist.
"""

import copy
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lsbench.config import catalog
from lsbench.config.hydra_internals import config_loader
from lsbench.config.overrides import quoted
from lsbench.config.schema import GROUPS, Settings, check
from lsbench.core.errors import InputError, unknown

PRIMARY = "config"

_CUSTOM = "lsbench.scenarios.custom.custom"


def _anchored(value: Any, home: Path) -> Any:
    """A file name in a YAML file means the file beside it, or in its config folder, if there is one."""
    if isinstance(value, list):
        return [_anchored(item, home) for item in value]
    if isinstance(value, str) and Path(value).suffix[1:2].isalpha():
        return next((str(folder / value) for folder in (home, home.parent) if os.path.isfile(folder / value)), value)
    return value


def first_line(error: Exception) -> str:
    return (str(error).strip() or str(error.__cause__).strip()).splitlines()[0]


@contextmanager
def explaining(what: str) -> Iterator[None]:
    """Hydra's and OmegaConf's errors as one line."""
    try:
        yield
    except InputError:
        raise
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        raise InputError(f"{what}: {first_line(error)}") from None


@contextmanager
def _resolving_hydra(config: DictConfig) -> Iterator[None]:
    """Let ``${hydra:...}`` read this config, unless it belongs to the application that called us."""
    is_ours = "hydra" in config and not HydraConfig.initialized()
    if is_ours:
        HydraConfig.instance().set_config(config)
    try:
        yield
    finally:
        if is_ours:
            HydraConfig.instance().cfg = None


def trial_words() -> list[str]:
    """The overrides of the job that Hydra is running."""
    return list(OmegaConf.to_container(HydraConfig.get().overrides.task))  # type: ignore[arg-type]


class Composer:
    """Builds settings from overrides, on a primary config and with any overrides of Hydra's own settings."""

    def __init__(
        self, folders: tuple[Path, ...], name: str = PRIMARY, hydra: Sequence[str] = (), ahead: Path | None = None
    ) -> None:
        self.folders, self.name, self.hydra, self.ahead = folders, name, list(hydra), ahead
        self.options = {group: catalog.options(group, folders) for group in GROUPS}
        self._shipped = {group: catalog.options(group, ()) for group in GROUPS}
        self.loader = config_loader(folders, ahead)
        self.output_dir: str | None = None
        """Takes the place of that key, if set."""
        self._composed: dict[tuple[str, ...], DictConfig] = {}
        self._plain: dict[tuple[str, ...], dict[str, Any]] = {}
        self._names: dict[str, list[str]] = {group: list(names) for group, names in self.options.items()}
        self._resolved = OmegaConf.create()
        self._own = self if name == PRIMARY and ahead is None else Composer(folders)

    def load(self, overrides: list[str], mode: RunMode = RunMode.RUN) -> DictConfig:
        words = [*self.hydra, *overrides]
        with explaining(f"cannot compose {' '.join(words) or self.name}"):
            config = self.loader.load_configuration(self.name, words, mode, from_shell=False)
        if config.hydra.job.name == "UNKNOWN_NAME":
            config.hydra.job.name = "lsbench"
        return config

    def names(self, key: str) -> list[str]:
        """The options of a config group, such as ``method`` or a user's ``experiment``. Any other key has none."""
        if key not in self._names:
            group = key.partition("@")[0]
            is_value = "." in group or group in ("study", "", *Settings.model_fields)
            self._names[key] = [] if is_value else self.loader.get_group_options(group)
        return self._names[key]

    def cached(self, choices: Sequence[str]) -> DictConfig:
        """`load`, once for each list of words. Shared: do not write to it."""
        if tuple(choices) not in self._composed:
            self._composed[tuple(choices)] = self.load(list(choices), RunMode.MULTIRUN)
        return self._composed[tuple(choices)]

    def choices(self, overrides: Mapping[str, Any]) -> list[str]:
        """The words that choose config groups, with a ``+`` where Hydra wants one."""
        words: list[str] = []
        for key in (*(key for key in overrides if key not in GROUPS and self.names(key)), *GROUPS):
            is_listed = (key in GROUPS and self._own is self) or key in self.cached(words).hydra.runtime.choices
            if key in overrides and (overrides[key] is not None or key in GROUPS):
                name = "none" if overrides[key] is None else str(overrides[key])
                if name not in self.names(key):
                    raise unknown(key, name, self.names(key))
                words.append(f"{'+' * (not is_listed)}{key}={quoted(name)}")
            elif key in overrides:
                words += [f"~{key}"] * is_listed
            elif not is_listed and key not in self.cached(words):
                words.append(f"+{key}={self._own.defaults({})[key]['name']}")
        return words

    def composed(self, overrides: Mapping[str, Any]) -> DictConfig:
        """Hydra's config for the chosen groups. Shared: do not write to it."""
        return self.cached(self.choices(overrides))

    def words(self, overrides: Mapping[str, Any]) -> list[str]:
        """All the overrides in Hydra's strict grammar."""
        config, words = self.composed(overrides), self.choices(overrides)
        for key, value in overrides.items():
            if not self.names(key):
                before = OmegaConf.select(config, key, default=..., throw_on_resolution_failure=False)
                words += [f"~{key}"] * OmegaConf.is_config(before)  # it is replaced, not merged
                words.append(f"{'++' * (before is ... or OmegaConf.is_config(before))}{key}={quoted(value)}")
        return words

    def _group(self, group: str, node: Any, chosen: str | None) -> dict[str, Any]:
        if not isinstance(node, dict):
            raise InputError(f"{self.name}: choose the {group} in the defaults list, as '- override /{group}: NAME'")
        name = chosen or node.get("name") or str(node.get("_target_", "custom")).rpartition(".")[2]
        if group == "scenario":
            node.setdefault("_target_", _CUSTOM)
            if file := self.options[group].get(name):
                node |= {key: _anchored(node[key], file.parent) for key in ("shape", "flow") if key in node}
        return {**node, "name": str(name)}

    def defaults(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """The config that the chosen groups give, before any value is overridden."""
        choices = tuple(self.choices(overrides))
        is_further = bool(self._plain) and choices not in self._plain  # a lone run is quicker composed whole
        if is_further and len(choices) > 1 and self._are_independent(overrides):
            chosen = {group: self.defaults({group: overrides[group]})[group] for group in GROUPS if group in overrides}
            self._plain[choices] = self.defaults({}) | chosen
        elif choices not in self._plain:
            composed = self.cached(choices)
            config: Any = OmegaConf.to_container(
                OmegaConf.masked_copy(composed, [str(k) for k in composed if k != "hydra"])
            )
            chosen = composed.hydra.runtime.choices
            self._plain[choices] = config | {g: self._group(g, config.get(g), chosen.get(g)) for g in GROUPS}
        return copy.deepcopy(self._plain[choices])

    def _are_independent(self, overrides: Mapping[str, Any]) -> bool:
        """Our own files each fill one group. Composing each once spares a sweep a fifth of a second for every pair."""
        chosen = {key: str(name) for key, name in overrides.items() if self.names(key)}
        return self._own is self and all(
            key in GROUPS and name in self._shipped[key] and self.options[key][name] == self._shipped[key][name]
            for key, name in chosen.items()
        )

    def as_shipped(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """The three groups as their own files have them, without what an experiment or a primary config changes."""
        config = self.defaults(overrides)
        if self._own is self and not any(self.names(key) for key in overrides if key not in GROUPS):
            return config
        names = {group: config[group]["name"] for group in GROUPS if config[group]["name"] in self.options[group]}
        inline = {
            g: {k: v for k, v in config[g].items() if k in ("name", "_target_")} for g in GROUPS if g not in names
        }
        return self._own.defaults(names) | inline

    def _resolve(self, config: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
        text = repr([config, self.output_dir])
        if "${" not in text:
            return config | ({"output_dir": self.output_dir} if self.output_dir else {})
        setup_globals()
        node = OmegaConf.create(
            {"output_dir": "outputs", **config, "_folder": self.output_dir}, flags={"allow_objects": True}
        )
        if "${hydra" in text:
            node.hydra = self.load(self.words(overrides), RunMode.MULTIRUN).hydra
            node.hydra.runtime.output_dir = self.output_dir or "${output_dir}"
        OmegaConf.copy_cache(self._resolved, node)  # so that ${now:...} is one time for a whole sweep
        with explaining("cannot resolve the config"), _resolving_hydra(node):
            values = {key: node[key] for key in (*config, "_folder")}
            config = {
                k: OmegaConf.to_container(v, resolve=True) if OmegaConf.is_config(v) else v for k, v in values.items()
            }
        OmegaConf.copy_cache(node, self._resolved)
        folder = config.pop("_folder")
        # A user's own key that others are made from has done its job.
        spent = set(re.findall(r"\$\{(\w+)[.\[}]", text)) - Settings.model_fields.keys()
        return {key: value for key, value in config.items() if key not in spent} | (
            {"output_dir": str(folder)} if folder else {}
        )

    def settings(self, overrides: Mapping[str, Any], objects: Mapping[str, dict[str, Any]] | None = None) -> Settings:
        """Compose and check. ``objects`` replaces whole groups by nodes that hold Python objects."""
        config = {**self.defaults(overrides), **(objects or {})}
        for key, value in overrides.items():
            if not self.names(key):
                _assign(config, key, value)
        return check(self._resolve(config, overrides))


def _assign(config: dict[str, Any], key: str, value: Any) -> None:
    *parents, last = key.split(".")
    node: Any = config
    try:
        for part in parents:
            if isinstance(node, dict) and node.get(part) is None:
                node[part] = {}
            node = node[int(part) if isinstance(node, list) else part]
        node[int(last) if isinstance(node, list) else last] = value
    except (AttributeError, IndexError, TypeError, ValueError):
        raise InputError(f"unknown key '{key}': {'.'.join(parents)} has no such part") from None
