"""Compose and check every run that a command line asks for, before any of them starts."""

import copy
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import Any

import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from tensorgram.cli.commands import Command
from tensorgram.cli.composing import Composer, one_line_errors, typed
from tensorgram.cli.overrides import key_name, prepare_overrides, split_paths
from tensorgram.cli.schema import keys_of
from tensorgram.errors import TensorgramError

MAX_SWEEP_RUNS = 1000
_HYDRAS_RUN_FOLDER = "outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}"


@dataclass(frozen=True)
class PlannedRun:
    config: Any  # an instance of the command's dataclass
    overrides: list[str] = field(default_factory=list)
    hydra_yaml: str | None = None  # Hydra's own settings, once the run has started

    @property
    def yaml(self) -> str:
        return yaml.safe_dump(asdict(self.config), allow_unicode=True, sort_keys=False)

    def text_values(self) -> list[str]:
        """The settings that may name input files."""
        keys = keys_of(type(self.config))
        values = (
            attrgetter(name)(self.config)
            for name in keys
            if keys[name].is_text and name != "output"
        )
        return [value for value in values if value is not None]

    def input_paths(self) -> list[str]:
        """Return all that may be an input: every text setting, and each item of a list in one."""
        values = self.text_values()
        return values + [path for value in values for path in split_paths(value.strip("[]"))]


@dataclass(frozen=True)
class Plan:
    composed: DictConfig  # without the values that a sweep varies
    overrides: list[str]
    is_sweep: bool
    swept: list[str]  # the keys that vary
    runs: list[PlannedRun]  # empty if a sweeper chooses them as it goes
    folder: Path
    time_stamped: bool

    @property
    def has_default_folder(self) -> bool:
        """Whether neither the command line nor a config of the user's names the run folder."""
        written = OmegaConf.to_container(self.composed.hydra.run)
        return written == {"dir": _HYDRAS_RUN_FOLDER}


def started_run(command: Command, config: DictConfig) -> PlannedRun:
    """Inside one of Hydra's jobs."""
    hydra = HydraConfig.get()
    return PlannedRun(
        typed(command, config), list(hydra.overrides.task), OmegaConf.to_yaml({"hydra": hydra})
    )


def compose_command_line(
    composer: Composer, arguments: Sequence[str], *, sweep: bool
) -> tuple[DictConfig, list[str], bool]:
    """The config, its overrides, and whether -m or the config itself asks for a sweep."""
    overrides = prepare_overrides(
        composer.command, arguments, sweep=sweep, own_groups=composer.own_groups()
    )
    overrides += ["hydra.mode=MULTIRUN"] * sweep
    composed = composer.compose(overrides, sweep=True)
    if not sweep and composed.hydra.mode == RunMode.MULTIRUN:
        return compose_command_line(composer, arguments, sweep=True)
    if not sweep and any(each.is_sweep_override() for each in parsed(composer, overrides)):
        composer.compose(overrides)  # which Hydra refuses
    return composed, overrides, sweep


def plan_runs(composer: Composer, arguments: Sequence[str], *, sweep: bool) -> Plan:
    with one_line_errors(composer.command, arguments):
        composed, overrides, sweep = compose_command_line(composer, arguments, sweep=sweep)
        if not sweep:
            composed.hydra.mode = RunMode.RUN
            runs = [PlannedRun(_checked(composer.command, composed, 0), overrides)]
            return Plan(composed, overrides, False, [], runs, *_folder(composed, "run"))
        params = composed.hydra.sweeper.get("params") or {}
        lines = [*(f"{key}={value}" for key, value in params.items()), *overrides]
        last = {each.key_or_group: each for each in parsed(composer, lines)}
        swept = [key for key, each in last.items() if each.is_sweep_override()]
        runs, subfolders, first = [], set(), composed
        if is_basic(composed, "sweeper"):
            for number, chosen in enumerate(_combinations(list(last.values()))):
                own = composer.compose(chosen)
                runs.append(PlannedRun(_checked(composer.command, own, number), chosen))
                subfolders.add(str(own.hydra.sweep.subdir))
                first = own if number == 0 else first
        if len(subfolders) < len(runs):
            raise TensorgramError("hydra.sweep.subdir gives two runs one folder. Leave it out.")
        return Plan(composed, overrides, True, swept, runs, *_folder(first, "sweep"))


def is_basic(composed: DictConfig, plugin: str) -> bool:
    """Whether the "launcher" or "sweeper" is the one that Hydra comes with."""
    return str(composed.hydra[plugin]._target_).startswith("hydra._internal.core_plugins.")


def parsed(composer: Composer, lines: list[str]) -> list[Override]:
    return OverridesParser.create(composer.hydra.config_loader).parse_overrides(lines)


def _folder(composed: DictConfig, kind: str) -> tuple[Path, bool]:
    """With whether its name holds the time."""
    written = {k: OmegaConf.to_container(composed.hydra[k])["dir"] for k in ("run", "sweep")}  # type: ignore[call-overload,index]
    name = str(written[kind]).replace("${hydra.run.dir}", str(written["run"]))
    return Path(str(composed.hydra[kind].dir)), "${now:" in name


def _checked(command: Command, composed: DictConfig, number: int) -> Any:
    """`${hydra:...}` gets what is known before the run starts, and is resolved again in it."""
    composed.hydra.job.num = composed.hydra.job.id = number
    standing_in = copy.deepcopy(composed)
    standing_in.hydra.runtime.output_dir = "."
    HydraConfig.instance().set_config(standing_in)
    return typed(command, composed)


def _combinations(overrides: list[Override]) -> Iterator[list[str]]:
    """The overrides of each run, in the order of Hydra's basic sweeper."""
    choices, count = [], 1
    for override in overrides:
        line = str(override.input_line)
        if not override.is_sweep_override():
            choices.append([line])
            continue
        if not override.is_discrete_sweep():
            raise TensorgramError(
                f"{line} cannot be swept. Write it like b=1,10, or add hydra/sweeper=optuna."
            )
        values = list(itertools.islice(override.sweep_string_iterator(), MAX_SWEEP_RUNS + 1))
        choices.append([f"{override.get_key_element()}={value}" for value in values])
        count *= len(values)
    if not 1 <= count <= MAX_SWEEP_RUNS:
        raise TensorgramError(f"A sweep has 1 to {MAX_SWEEP_RUNS:,} runs. Change the values.")
    yield from map(list, itertools.product(*choices))


def idle_keys(plan: Plan) -> Iterator[str]:
    """A line for each of Hydra's settings that was given and cannot take effect."""
    hydra, given = plan.composed.hydra, list(map(key_name, plan.overrides))
    if not plan.is_sweep:
        keys = [
            key
            for key in given
            if key.replace("/", ".").startswith(("hydra.sweep", "hydra.launcher"))
        ]
        keys += ["hydra.sweeper.params"] * bool(hydra.sweeper.get("params"))
        keys += [
            f"hydra/{kind}" for kind in ("launcher", "sweeper") if not is_basic(plan.composed, kind)
        ]
        if keys:
            yield f"{keys[0]} has no effect on a single run. To sweep, add -m."
    if hydra.job.chdir:
        yield "hydra.job.chdir applies to callbacks only: paths stay relative to where you started."
    if hydra.verbose and hydra.job_logging.get("root") is None:
        yield "hydra.verbose has no effect without hydra/job_logging=default."
    for key in given:
        if key.replace("/", ".").startswith(("hydra.help", "hydra.hydra_help")):
            yield f"{key} has no effect: Tensorgram prints its own help."
