"""The table of commands.

A new command needs a row here, a dataclass of its keys, and a module with
`run(config, job: Job) -> Outcome`. Overrides, help, sweeps, the run folder and errors come with
the row. Keep heavy imports out of the dataclass's module, which `--help` loads.
"""

from dataclasses import dataclass

from tensorgram.cli.configs import AlignConfig, ScoreConfig, TrainConfig


@dataclass(frozen=True)
class Command:
    name: str
    summary: str
    config: type  # a dataclass; its __post_init__ may check the values
    runner: str  # the module to import, once the config is known to be valid
    examples: tuple[str, ...]
    yaml: str | None = None  # a file in conf/ that starts from `NAME_schema` and picks groups
    groups: tuple[str, ...] = ()  # the folders of conf/ that the file picks from
    distributed: bool = False  # runs under torchrun; its config has a method `settings`


COMMANDS = {
    command.name: command
    for command in (
        Command(
            "train",
            "Learn a grammar from parallel text, and write its word alignments.",
            TrainConfig,
            "tensorgram.cli.train",
            examples=(
                "",
                "data.source=corpus.fr data.target=corpus.en hydra.run.dir=run",
                "grammar=sbltg data=wmt08_max20",
                "-m b=1,10,25,50,75,100,inf",
            ),
            yaml="config",
            groups=("grammar", "data", "estimator"),
            distributed=True,
        ),
        Command(
            "align",
            "Align new text with a trained model.",
            AlignConfig,
            "tensorgram.cli.align",
            examples=("model=run/model data.source=new.fr data.target=new.en",),
            yaml="align",
            groups=("data",),
        ),
        Command(
            "score",
            "Measure AER, precision and recall against gold links.",
            ScoreConfig,
            "tensorgram.cli.score",
            examples=("links=run/alignments.txt gold=test.gold",),
        ),
    )
}
