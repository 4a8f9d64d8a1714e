"""Hydra, set up for one command, and its configs as the command's dataclass.

This does what `@hydra.main` does. That decorator makes a folder in every rank of torchrun, prints
errors as tracebacks, and does not start on Python 3.14.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException, ValidationError

from tensorgram.cli.commands import Command
from tensorgram.cli.overrides import key_name
from tensorgram.cli.schema import keys_of
from tensorgram.defaults import CONF
from tensorgram.errors import TensorgramError

_PLUGINS = ("hydra/launcher", "hydra/sweeper")


@dataclass(frozen=True)
class Composer:
    command: Command
    hydra: Hydra
    config_name: str

    def compose(self, overrides: list[str], *, sweep: bool = False) -> DictConfig:
        """With `sweep`, overrides that list several values are left out."""
        mode = RunMode.MULTIRUN if sweep else RunMode.RUN
        return self.hydra.compose_config(self.config_name, overrides, mode)

    def own_groups(self) -> list[str]:
        """Those that the user's folders add to, or bring."""
        places = self.hydra.config_loader.get_search_path().get_path()
        folders = (Path(p.path.removeprefix("file://")) for p in places if p.provider == "user")
        return [path.name for folder in folders for path in folder.iterdir() if path.is_dir()]


@contextmanager
def composer_for(
    command: Command,
    config_name: str | None = None,
    config_path: Path | None = None,
    config_dir: Path | None = None,
) -> Iterator[Composer]:
    """Configs in `config_path` hide the package's own; those in `config_dir` do not."""
    places = create_config_search_path(str(CONF))
    for flag, folder, before in (("path", config_path, "main"), ("dir", config_dir, "schema")):
        if folder is not None:
            if not folder.is_dir():
                raise TensorgramError(f"--config-{flag} {folder} is not a folder. Check the path.")
            places.prepend("user", f"file://{folder.resolve()}", SearchPathQuery(provider=before))
    version.setbase("1.3")
    ConfigStore.instance().store(f"{command.name}_schema", command.config)
    hydra = Hydra.create_main_hydra2(command.name, places)
    try:
        yield Composer(command, hydra, config_name or command.conf)
    finally:
        GlobalHydra.instance().clear()
        HydraConfig.instance().cfg = None


def typed(command: Command, config: DictConfig) -> Any:
    """A key that a user's own config lacks has its default."""
    own = OmegaConf.masked_copy(config, [str(name) for name in config if name != "hydra"])
    return OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(command.config), own))


@contextmanager
def one_line_errors(command: Command, arguments: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except TensorgramError:
        raise
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        raise TensorgramError(_explain(error, command, arguments)) from error


def _explain(error: Exception, command: Command, arguments: Sequence[str]) -> str:
    written = {key_name(argument): argument for argument in arguments}
    keys = keys_of(command.config)
    cause = error.__cause__ if isinstance(error.__cause__, OmegaConfBaseException) else error
    name = str(getattr(cause, "full_key", ""))
    if isinstance(error, MissingConfigException) and error.options:
        group, _, choice = str(error.missing_cfg_file).rpartition("/")
        more = ' pip install ".[sweeps]" adds more.' if group in _PLUGINS else ""
        return f"{group}={choice} is not valid. Choose from {', '.join(error.options)}.{more}"
    if isinstance(cause, MissingMandatoryValue) and name in keys:
        return f"{command.name} needs {name}=..., {keys[name].help}."
    if isinstance(cause, ValidationError) and name in keys:
        return f"{written.get(name, name)} is not valid. Give {keys[name].wanted()}."
    if isinstance(error, OverrideParseException):
        return f"{error.override} cannot be read. Write key=value; --help lists the keys."
    first_line = str(cause).strip().partition("\n")[0].rstrip(".")
    if "--multirun" in str(error):
        return f"{first_line}. To sweep over several values, add -m."
    return f"{first_line}. --help lists the keys."
