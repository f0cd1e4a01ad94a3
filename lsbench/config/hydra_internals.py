"""All that lsbench takes from ``hydra._internal``. pyproject.toml pins Hydra's minor version for this file's sake.

Hydra's public ways in do not fit. ``@hydra.main`` reads ``sys.argv`` itself, takes one ``--config-dir``, and exits
with a traceback. ``compose`` needs the global instance, which a program that calls `lsbench.run` may be using. So we
make the loader and the application object ourselves, and leave the work to them.
"""

from collections.abc import Iterable
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from lsbench.config import catalog


class _UserFolder(FileConfigSource):
    """A config folder whose files may be in any encoding."""

    @staticmethod
    def scheme() -> str:
        return "lsbench"

    def load_config(self, config_path: str) -> ConfigResult:
        text, _ = catalog.read_yaml(Path(self.path, self._normalize_file_name(config_path)))
        header = self._get_header_dict(text[:512])
        return ConfigResult(self.provider, f"{self.scheme()}://{self.path}", OmegaConf.create(text), header)


def config_loader(folders: Iterable[Path], ahead: Path | None = None) -> ConfigLoader:
    """The folders are searched after lsbench's own, except the one that is ``ahead``."""
    path = create_config_search_path("pkg://lsbench.conf")
    if _UserFolder not in Plugins.instance().discover():
        Plugins.instance().register(_UserFolder)
    for folder in folders:
        path.prepend("user", f"lsbench://{folder}", SearchPathQuery(provider="main" if folder == ahead else "schema"))
    return ConfigLoaderImpl(path)


def application(loader: ConfigLoader) -> Hydra:
    """What shows configs and information, completes command lines, and drives a sweeper."""
    return Hydra("lsbench", loader)


def context(loader: ConfigLoader, config: DictConfig) -> HydraContext:
    """What a job or a launcher needs, with the config's callbacks."""
    return HydraContext(config_loader=loader, callbacks=Callbacks(config))
