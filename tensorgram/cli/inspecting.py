"""Hydra's flags that show something and run nothing: --cfg, --info and --shell-completion."""

import argparse
from typing import cast

import yaml
from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf

from tensorgram.cli.composing import Composer, one_line_errors
from tensorgram.cli.plan import compose_command_line, parsed, plan_runs
from tensorgram.console import say
from tensorgram.errors import TensorgramError


def inspect(composer: Composer, options: argparse.Namespace) -> None:
    hydra, name, words = composer.hydra, composer.config_name, options.words
    if options.cfg == "job" and (runs := plan_runs(composer, words, sweep=options.multirun).runs):
        say("---\n".join(_part(run.yaml, options.package) for run in runs).rstrip())
        return
    with one_line_errors(composer.command, words):
        if options.shell_completion:
            hydra.shell_completion(name, words)
            return
        lines = compose_command_line(composer, words, sweep=options.multirun)[1]
        fixed = [
            str(each.input_line) for each in parsed(composer, lines) if not each.is_sweep_override()
        ]
        if options.cfg:
            composed = composer.compose(fixed)
            composed.hydra.job.num = composed.hydra.job.id = 0
            composed.hydra.runtime.output_dir = composed.hydra.run.dir
            HydraConfig.instance().set_config(composed)
            whole = cast(
                dict, OmegaConf.to_container(composed, resolve=options.resolve, enum_to_str=True)
            )
            del whole["hydra"]["help"], whole["hydra"]["hydra_help"]
            shown = {
                k: v
                for k, v in whole.items()
                if options.cfg in ("all", "hydra" if k == "hydra" else "job")
            }
            say(
                _part(
                    yaml.safe_dump(shown, allow_unicode=True, sort_keys=False), options.package
                ).rstrip()
            )
        else:
            hydra.show_info(options.info, name, fixed)


def _part(settings: str, package: str | None) -> str:
    if package in (None, "_global_"):
        return settings
    part = yaml.safe_load(settings)
    for name in str(package).split("."):
        if not isinstance(part, dict) or name not in part:
            raise TensorgramError(f"The config has no {package}. --cfg job shows all of it.")
        part = part[name]
    if not isinstance(part, dict):
        return f"{part}\n"
    return f"# @package {package}\n{yaml.safe_dump(part, allow_unicode=True, sort_keys=False)}"
