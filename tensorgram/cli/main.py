"""Read the command line, start the command, and end with one line whatever goes wrong."""

import argparse
import gc
import os
import re
import signal
import sys
import time
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, NoReturn

from tensorgram import __version__
from tensorgram.cli.allocator import keep_freed_memory
from tensorgram.cli.commands import COMMANDS, Command
from tensorgram.cli.help import command_help, overview
from tensorgram.cli.messages import CommandProgress, spelled
from tensorgram.cli.schema import keys_of
from tensorgram.cli.stopping import is_full_disk, program_words, shell_line, stopping_on_signals
from tensorgram.console import say
from tensorgram.errors import TensorgramError
from tensorgram.processes import has_several_ranks, rank
from tensorgram.progress import SILENT

if TYPE_CHECKING:
    from tensorgram.cli.composing import Composer
    from tensorgram.cli.job import Outcome
    from tensorgram.cli.plan import Plan

_FOLDER_ARGUMENTS = ("hydra.run.dir=", "hydra.sweep.dir=")
_SECONDS_FOR_RANK_ZERO = 5
_INFORMATION = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


@dataclass
class _Invocation:
    program: list[str]
    arguments: list[str]
    owns_process: bool
    folder: Path | None = None  # known once the run has claimed it
    folder_key: str = "hydra.run.dir"
    keys: Collection[str] = ()  # of the command, once that is known

    def continuation(self) -> str:
        arguments = self.arguments
        if self.folder is not None:
            arguments = [word for word in arguments if not word.startswith(_FOLDER_ARGUMENTS)]
            arguments.append(f"{self.folder_key}={self.folder}")
        return shell_line(self.program + arguments)


def main(arguments: Sequence[str] | None = None, *, command: str | None = None) -> int:
    """Run `tensorgram ARGUMENTS`, or the one `command`, and return the exit status."""
    if arguments is None:
        invocation = _Invocation(program_words(), sys.argv[1:], owns_process=True)
    else:
        program = ["tensorgram", command] if command else ["tensorgram"]
        invocation = _Invocation(program, list(arguments), owns_process=False)
    try:
        with stopping_on_signals():
            _dispatch(invocation, command)
        return 0
    except KeyboardInterrupt as stop:
        if rank() == 0:
            say(f"Stopped. To continue, run: {invocation.continuation()}", sys.stderr)
        return 128 + getattr(stop, "signal_number", signal.SIGINT)
    except Exception as error:
        message = _explain(error, invocation)
        if message is None or os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        if rank() != 0:
            # If rank 0 has the same error, it reports it and torchrun ends this process.
            time.sleep(_SECONDS_FOR_RANK_ZERO)
        say(spelled(" ".join(message.splitlines()), invocation.keys), sys.stderr)
        return 1
    finally:
        if invocation.owns_process and "triton" in sys.modules:
            gc.unfreeze()  # or its bindings report a page of leaks; encoders import it too
        elif invocation.owns_process:
            gc.freeze()  # spares the collector a last walk through torch and Numba at exit


def _explain(error: Exception, invocation: _Invocation) -> str | None:
    """None for a fault of the program, which keeps its traceback."""
    if is_full_disk(error):
        return f"The disk is full. Free some space, then run: {invocation.continuation()}"
    if isinstance(error, TensorgramError):
        if has_several_ranks() and isinstance(error.__cause__, RuntimeError):
            return f"Another process stopped. To continue, run: {invocation.continuation()}"
        return str(error)
    if isinstance(error, MemoryError):
        return (
            "Out of memory. Lower b or data.max_length, or a translation system's search.* keys, "
            "or close other programs."
        )
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}. Check the path and its permissions."
    return None


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise TensorgramError(f"{message}. Settings are written key=value; --help lists them.")


def _dispatch(invocation: _Invocation, name: str | None) -> None:
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("words", nargs="*")
    parser.add_argument("-h", "--help", action="store_true")
    parser.add_argument("--version", action="store_true")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-r", "--run", action="store_true")
    parser.add_argument("-c", "--cfg", choices=["job", "hydra", "all"])
    parser.add_argument("--resolve", action="store_true")
    parser.add_argument("-p", "--package")
    parser.add_argument("-i", "--info", nargs="?", const="all", choices=_INFORMATION)
    parser.add_argument("-sc", "--shell-completion", action="store_true")
    parser.add_argument("-cn", "--config-name")
    parser.add_argument("-cp", "--config-path", type=Path)
    parser.add_argument("-cd", "--config-dir", type=Path)
    options = parser.parse_intermixed_args(invocation.arguments)
    if (options.resolve or options.package) and not options.cfg:
        raise TensorgramError("--resolve and --package go with --cfg. Add --cfg job.")
    if options.run and options.multirun:
        raise TensorgramError("--run and --multirun exclude each other. Give one of them.")
    program = "python train.py" if name else None
    if name is None and options.shell_completion:
        name = _command_to_complete(options.words)
        if name is None:
            say(("\n" if "query=fish" in options.words else " ").join(COMMANDS))
            return
    elif name is None and options.words:
        name = options.words.pop(0)
    if options.version:
        say(f"tensorgram {__version__}")
    elif name is None or name == "help":
        say(overview())
    elif name not in COMMANDS:
        raise TensorgramError(f"{name} is not a command. Choose from {', '.join(COMMANDS)}.")
    elif options.help:
        say(command_help(COMMANDS[name], program or f"tensorgram {name}"))
    else:
        _start(COMMANDS[name], options, invocation)


def _command_to_complete(words: list[str]) -> str | None:
    """Take it out of the line that the shell passes, as Hydra expects only settings there."""
    if words and words[0] in COMMANDS:
        return words.pop(0)
    if not any(word.startswith("query=") for word in words):
        return "train"
    found = re.match(rf"(\S+) +({'|'.join(COMMANDS)})( .*)", os.environ.get("COMP_LINE", ""))
    if found:
        os.environ["COMP_LINE"] = found[1] + found[3]
    return found[2] if found else None


def _start(command: Command, options: argparse.Namespace, invocation: _Invocation) -> None:
    if invocation.owns_process:
        gc.disable()  # imports make a million objects and no garbage
    from tensorgram.cli.composing import composer_for
    from tensorgram.cli.plan import plan_runs

    invocation.keys = keys_of(command.config)
    places = options.config_name, options.config_path, options.config_dir
    with composer_for(command, *places) as composer:
        if options.cfg or options.info or options.shell_completion:
            from tensorgram.cli.inspecting import inspect

            inspect(composer, options)
        else:
            _run(composer, plan_runs(composer, options.words, sweep=options.multirun), invocation)


def _check(command: Command, plan: "Plan") -> None:
    from tensorgram.cli.output import is_standard_output
    from tensorgram.cli.plan import is_basic

    if has_several_ranks() and not command.distributed:
        raise TensorgramError(f"{command.name} runs in one process. Start it without torchrun.")
    plain = not plan.is_sweep or plan.runs and is_basic(plan.composed, "launcher")
    if has_several_ranks() and not plain:
        raise TensorgramError(
            "Only Hydra's basic launcher and sweeper run under torchrun. Drop one."
        )
    once = plain and len(plan.runs) == 1 and not has_several_ranks()
    if not once and any("-" in run.text_values() for run in plan.runs[:1]):
        raise TensorgramError(
            "Standard input can be read only once. Save it to a file for a sweep or torchrun."
        )
    outputs = [output for run in plan.runs if (output := getattr(run.config, "output", None))]
    if plan.is_sweep and (
        any(map(is_standard_output, outputs)) or len(set(outputs)) < len(outputs)
    ):
        raise TensorgramError(
            "A sweep's runs cannot share output=. Each has its links in its folder."
        )


def _run(composer: "Composer", plan: "Plan", invocation: _Invocation) -> None:
    from tensorgram.cli.folders import claimed_folder
    from tensorgram.cli.job import claim_of
    from tensorgram.cli.output import is_standard_output
    from tensorgram.cli.plan import idle_keys
    from tensorgram.cli.single import run_single

    command = composer.command
    _check(command, plan)
    if command.name == "train" and plan.runs:  # its child then loads torch while this process does
        from tensorgram.aligning.warming import compile_ahead

        compile_ahead(plan.runs[0].config.settings())
    import_module(command.runner)
    if invocation.owns_process:
        keep_freed_memory()
        gc.freeze()
        gc.enable()
    quiet = bool(plan.runs) and all(run.config.quiet for run in plan.runs)
    with ExitStack() as stack:
        progress = SILENT
        if rank() == 0:
            progress = console = CommandProgress(invocation.keys, quiet=quiet)
            stack.enter_context(console.compiling_shown())
        for line in idle_keys(plan):
            progress.note(line)
        ranks = None
        if has_several_ranks():
            from tensorgram.aligning.context import joined_ranks

            ranks = stack.enter_context(joined_ranks(plan.runs[0].config.settings()))
        if plan.is_sweep:
            from tensorgram.cli.sweep import run_sweep, sweep_claim

            claim, invocation.folder_key = sweep_claim(command, plan), "hydra.sweep.dir"
        else:
            claim = claim_of(command, plan.runs[0])
        is_piped = is_standard_output(claim.output)
        keeps_folder = not (is_piped and plan.has_default_folder and ranks is None)
        wanted = plan.folder
        if not keeps_folder:
            wanted = Path(stack.enter_context(TemporaryDirectory(prefix="tensorgram-")), "run")
        folder = stack.enter_context(claimed_folder(wanted, claim, ranks, fresh=plan.time_stamped))
        invocation.folder = folder if keeps_folder else None
        if plan.is_sweep:
            run_sweep(composer, plan, folder, progress, ranks)
            return
        outcome = run_single(composer, plan, folder, progress, ranks)
    summary = outcome.summary if keeps_folder else _without_files(outcome, folder)
    for line in summary if command.prints_result or not quiet else ():
        say(spelled(line, invocation.keys), sys.stderr if is_piped else sys.stdout)


def _without_files(outcome: "Outcome", folder: Path) -> list[str]:
    """Return the summary of a run whose folder is gone."""
    skipped = outcome.metrics.get("skipped")
    kept = [line for line in outcome.summary if str(folder) not in line]
    if kept == outcome.summary:
        return kept
    return [
        *kept,
        *([f"Skipped {skipped:,}."] if skipped else []),
        "No run folder was kept. For the other results, add hydra.run.dir=FOLDER.",
    ]
