"""Hydra composition. It never touches Hydra's global instance, so it is safe inside another Hydra application."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.errors import HydraException
from hydra.plugins.config_source import ConfigResult
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lsbench.config import catalog
from lsbench.config.schema import GROUPS, Settings, check
from lsbench.core.errors import InputError, unknown

_CUSTOM = "lsbench.scenarios.custom.custom"


class _UserFolder(FileConfigSource):
    """A config folder whose files may be in any encoding."""

    @staticmethod
    def scheme() -> str:
        return "lsbench"

    def load_config(self, config_path: str) -> ConfigResult:
        text, _ = catalog.read_yaml(Path(self.path, self._normalize_file_name(config_path)))
        header = self._get_header_dict(text[:512])
        return ConfigResult(self.provider, f"{self.scheme()}://{self.path}", OmegaConf.create(text), header)


def _anchored(value: Any, home: Path) -> Any:
    """A file name in a YAML file means the file beside it, or in its config folder, if there is one."""
    if isinstance(value, list):
        return [_anchored(item, home) for item in value]
    if isinstance(value, str) and Path(value).suffix[1:2].isalpha():
        return next((str(folder / value) for folder in (home, home.parent) if os.path.isfile(folder / value)), value)
    return value


def first_line(error: Exception) -> str:
    return str(error).strip().splitlines()[0]


class Composer:
    """Builds settings from overrides. Each combination of groups is composed once."""

    def __init__(self, folders: tuple[Path, ...]) -> None:
        self.folders = folders
        self.options = {group: catalog.options(group, folders) for group in GROUPS}
        path = create_config_search_path("pkg://lsbench.conf")
        SourcesRegistry.instance().register(_UserFolder)
        for folder in folders:
            path.prepend("user", f"lsbench://{folder}", SearchPathQuery(provider="schema"))
        self.loader = ConfigLoaderImpl(path)
        self._composed: dict[tuple[str, ...], dict[str, Any]] = {}

    def load(self, overrides: list[str], mode: RunMode = RunMode.RUN) -> DictConfig:
        try:
            return self.loader.load_configuration("config", overrides, mode, from_shell=False)
        except (HydraException, OmegaConfBaseException, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"cannot compose {' '.join(overrides)}: {first_line(error)}") from None

    def _defaults(self, choices: tuple[str, ...]) -> dict[str, Any]:
        if choices not in self._composed:
            composed = self.load(list(choices))
            config: Any = OmegaConf.to_container(
                OmegaConf.masked_copy(composed, [str(k) for k in composed if k != "hydra"])
            )
            for group in GROUPS:
                config[group] = {**config[group], "name": str(composed.hydra.runtime.choices[group])}
            scenario = config["scenario"]
            scenario.setdefault("_target_", _CUSTOM)
            home = self.options["scenario"][scenario["name"]].parent
            scenario |= {key: _anchored(scenario[key], home) for key in ("shape", "flow") if key in scenario}
            self._composed[choices] = config
        return self._composed[choices]

    def defaults(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """The config that the chosen groups give, before any value is overridden."""
        choices = []
        for group in GROUPS:
            if group in overrides:
                name = "none" if overrides[group] is None else str(overrides[group])
                if name not in self.options[group]:
                    raise unknown(group, name, self.options[group])
                choices.append(f"{group}='{name}'")
        return copy.deepcopy(self._defaults(tuple(choices)))

    def settings(self, overrides: Mapping[str, Any], objects: Mapping[str, dict[str, Any]] | None = None) -> Settings:
        """Compose and check. ``objects`` replaces whole groups by nodes that hold Python objects."""
        config = {**self.defaults(overrides), **(objects or {})}
        for key, value in overrides.items():
            if key not in GROUPS:
                _assign(config, key, value)
        if "${" in repr(config):
            literal = config.pop("output_dir")
            try:
                node = OmegaConf.create(config, flags={"allow_objects": True})
                config = {**OmegaConf.to_container(node, resolve=True), "output_dir": literal}  # type: ignore[dict-item]
            except OmegaConfBaseException as error:
                raise InputError(f"cannot resolve the config: {first_line(error)}") from None
        return check(config)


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
