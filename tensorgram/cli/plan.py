"""Compose the config of every run that a command line asks for, before any of them starts.

This uses Hydra's Compose API rather than `@hydra.main`, which composes twice, makes a folder in
every rank of torchrun, prints errors as tracebacks, and does not start on Python 3.14.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from operator import attrgetter
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException, ValidationError

from tensorgram.cli.commands import Command
from tensorgram.cli.help import CONF
from tensorgram.cli.overrides import key_name, prepare_overrides, quote
from tensorgram.cli.schema import keys_of
from tensorgram.errors import TensorgramError

MAX_SWEEP_RUNS = 1000


@dataclass(frozen=True)
class PlannedRun:
    config: Any  # an instance of the command's dataclass
    yaml: str
    overrides: list[str]
    subfolder: str  # empty outside a sweep
    swept: dict[str, str]

    def text_values(self) -> list[str]:
        """The settings that may name input files."""
        keys = keys_of(type(self.config))
        values = (attrgetter(name)(self.config) for name, key in keys.items() if key.is_text)
        return [value for value in values if value is not None]


@dataclass(frozen=True)
class Plan:
    folder: Path
    time_stamped: bool
    runs: list[PlannedRun]


def plan_runs(
    command: Command, arguments: Sequence[str], *, sweep: bool, config_dir: Path | None
) -> Plan:
    own_groups = []
    if config_dir is not None:
        if not config_dir.is_dir():
            raise TensorgramError(f"--config-dir {config_dir} is not a folder. Check the path.")
        own_groups = [path.name for path in config_dir.iterdir() if path.is_dir()]
    overrides = prepare_overrides(command, arguments, sweep=sweep, own_groups=own_groups)
    if config_dir is not None:
        address = quote(f"file://{config_dir.resolve()}", literal=True)
        overrides.append(f"hydra.searchpath=[{address}]")
    # A sweep goes where a single run would, unless it is given a folder of its own.
    has_sweep_folder = sweep and "hydra.sweep.dir" in map(key_name, overrides)
    schema = f"{command.name}_schema"
    runs = []
    with (
        _one_line_errors(command, arguments),
        initialize_config_dir(str(CONF), job_name=command.name, version_base="1.3"),
    ):
        ConfigStore.instance().store(schema, command.config)
        for number, (chosen, swept) in enumerate(
            _combinations(overrides) if sweep else [(overrides, {})]
        ):
            composed = compose(command.yaml or schema, chosen, return_hydra_config=True)
            composed.hydra.job.num = composed.hydra.job.id = number
            if number == 0:
                place = composed.hydra.sweep if has_sweep_folder else composed.hydra.run
                folder = Path(str(place.dir))
                time_stamped = "${now:" in str(OmegaConf.to_container(place))
            subfolder = str(composed.hydra.sweep.subdir) if sweep else ""
            config = _typed(composed)
            settings = yaml.safe_dump(asdict(config), allow_unicode=True, sort_keys=False)
            runs.append(PlannedRun(config, settings, chosen, subfolder, swept))
    if len({run.subfolder for run in runs}) < len(runs):
        raise TensorgramError("hydra.sweep.subdir gives two runs one folder. Leave it out.")
    return Plan(folder, time_stamped, runs)


def _combinations(overrides: list[str]) -> Iterator[tuple[list[str], dict[str, str]]]:
    """The overrides of each run of a sweep, and the values among them that vary."""
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    choices, varying, count = [], [], 1
    for line, override in zip(overrides, parser.parse_overrides(overrides), strict=True):
        if not override.is_sweep_override():
            choices.append([line])
            continue
        if override.is_hydra_override() or not override.is_discrete_sweep():
            raise TensorgramError(f"{line} cannot be swept. List a setting's values, as in b=1,10.")
        values = list(itertools.islice(override.sweep_string_iterator(), MAX_SWEEP_RUNS + 1))
        varying.append(len(choices))
        choices.append([f"{override.get_key_element()}={value}" for value in values])
        count *= len(values)
    if not 1 <= count <= MAX_SWEEP_RUNS:
        raise TensorgramError(f"A sweep has 1 to {MAX_SWEEP_RUNS:,} runs. Change the values.")
    for chosen in itertools.product(*choices):
        swept = {key_name(chosen[k]): chosen[k].partition("=")[2].strip("'") for k in varying}
        yield list(chosen), swept


def _typed(composed: DictConfig) -> Any:
    with open_dict(composed):
        del composed["hydra"]
    return OmegaConf.to_object(composed)


@contextmanager
def _one_line_errors(command: Command, arguments: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except TensorgramError:
        raise
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        raise TensorgramError(_explain(error, command, arguments)) from error


def _explain(error: Exception, command: Command, arguments: Sequence[str]) -> str:
    typed = {key_name(argument): argument for argument in arguments}
    keys = keys_of(command.config)
    cause = error.__cause__ if isinstance(error.__cause__, OmegaConfBaseException) else error
    name = str(getattr(cause, "full_key", ""))
    if isinstance(error, MissingConfigException) and error.options:
        group, _, choice = str(error.missing_cfg_file).partition("/")
        return f"{group}={choice} is not valid. Choose from {', '.join(error.options)}."
    if isinstance(cause, MissingMandatoryValue) and name in keys:
        return f"{command.name} needs {name}=..., {keys[name].help}."
    if isinstance(cause, ValidationError) and name in keys:
        return f"{typed.get(name, name)} is not valid. Give {keys[name].wanted()}."
    if isinstance(error, OverrideParseException):
        return f"{error.override} cannot be read. Write key=value; --help lists the keys."
    first_line = str(cause).strip().partition("\n")[0].rstrip(".")
    if "--multirun" in str(error):
        return f"{first_line}. To sweep over several values, add -m."
    return f"{first_line}. --help lists the keys."
