"""The text of `--help`."""

from pathlib import Path

from tensorgram.cli.commands import COMMANDS, Command
from tensorgram.cli.schema import REQUIRED, keys_of

_PACKAGE = Path(__file__).resolve().parent.parent
#: Inside the package in a wheel, beside it in a checkout.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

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
    rows = []
    for name, key in keys_of(command.config).items():
        group, _, inner = name.partition(".")
        if group in command.groups and inner in ("name", "model"):
            rows.append((f"{group}=...", ", ".join(group_choices(group))))
        if not (group in command.groups and inner == "name"):
            rows.append((f"{name}={_spelled(key.default)}", key.help))
    examples = "\n".join(f"  {program} {example}".rstrip() for example in command.examples)
    return (
        f"usage: {program} [-m] [key=value ...]\n\n{command.summary}\n\n"
        f"examples:\n{examples}\n\nkeys, with their defaults:\n{_columns(rows)}\n\n"
        f"options:\n{_columns(_OPTIONS)}"
    )


def group_choices(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def _spelled(default: object) -> str:
    if default is None or isinstance(default, bool):
        return "null" if default is None else str(default).lower()
    return "(required)" if default == REQUIRED else str(default)


def _columns(rows: list[tuple[str, str]]) -> str:
    width = min(24, max(len(left) for left, _ in rows))
    return "\n".join(f"  {left:{width}}  {right}".rstrip() for left, right in rows)
