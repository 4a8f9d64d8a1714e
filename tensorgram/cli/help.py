"""The text of `--help`."""

from tensorgram.cli.commands import COMMANDS, Command
from tensorgram.cli.schema import keys_of
from tensorgram.defaults import REQUIRED, group_choices

_OPTIONS = [
    ("hydra.run.dir=FOLDER", "the run folder; by default outputs/DATE/TIME"),
    ("-m, --multirun", "sweep: one run for each combination of comma-separated values"),
    ("hydra/launcher=NAME", "where a sweep runs: joblib, submitit_local or submitit_slurm"),
    ("hydra/sweeper=optuna", "search for the settings with the best objective"),
    ("--cfg job|hydra|all", "print the settings and stop; also -p PACKAGE and --resolve"),
    ("--info [PART]", "show how Hydra composes them"),
    ("--config-dir FOLDER", "also look there for configs and groups of your own"),
    ("--config-path FOLDER", "look there first"),
    ("--config-name NAME", "start from that config"),
    ("-sc install=bash", "print the code for tab completion, for eval; also fish and zsh"),
]


def overview() -> str:
    return (
        "usage: tensorgram COMMAND [key=value ...]\n\n"
        "Word alignment with stochastic bracketing transduction grammars.\n\n"
        f"commands:\n{_columns([(c.name, c.summary) for c in COMMANDS.values()])}\n\n"
        "`tensorgram COMMAND --help` lists a command's keys. `tensorgram train` runs a demo."
    )


def command_help(command: Command, program: str) -> str:
    described = {key: entry for key, entry in keys_of(command.config).items() if entry.help}
    groups = (group for group in command.groups if group not in described)
    rows = [(f"{group}=...", ", ".join(group_choices(group))) for group in groups]
    rows += [(f"{key}={_spelled(entry.default)}", entry.help) for key, entry in described.items()]
    examples = "\n".join(f"  {program} {example}".rstrip() for example in command.examples)
    return (
        f"usage: {program} [-m] [key=value ...]\n\n{command.summary}\n\n"
        f"examples:\n{examples}\n\nkeys, with their defaults:\n{_columns(rows)}\n\n"
        f"options:\n{_columns(_OPTIONS)}"
    )


def _spelled(default: object) -> str:
    if default is None or isinstance(default, bool):
        return "null" if default is None else str(default).lower()
    return "(required)" if default == REQUIRED else str(default)


def _columns(rows: list[tuple[str, str]]) -> str:
    width = min(24, max(len(left) for left, _ in rows))
    return "\n".join(f"  {left:{width}}  {right}".rstrip() for left, right in rows)
