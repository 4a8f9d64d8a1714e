"""The table of commands.

A new command needs a row here, a file in conf/, a dataclass of its keys, and a module with
`writes(config) -> list[str]` and `run(config, job: Job) -> Outcome`.
Overrides, help, sweeps, the run folder and errors come with
the row. Keep heavy imports out of the dataclass's module, which `--help` loads.
"""

from dataclasses import dataclass
from pkgutil import resolve_name

from tensorgram.cli.configs import AlignConfig, ScoreConfig, TrainConfig


@dataclass(frozen=True)
class Command:
    name: str
    summary: str
    schema: type | str  # the config, or its `module:name` if the aligner must not load it
    runner: str  # the module to import, once the config is known to be valid
    examples: tuple[str, ...]
    yaml: str | None = None  # its file in conf/, if not NAME; that starts from `NAME_schema`
    groups: tuple[str, ...] = ()  # the folders of conf/ that the file picks from
    distributed: bool = False  # runs under torchrun; its config has a method `settings`
    reuses_stages: bool = (
        False  # keeps an earlier run's files that still hold, and removes the rest
    )
    prints_result: bool = False  # its summary is what it is run for, so quiet=true keeps that

    @property
    def conf(self) -> str:
        return self.yaml or self.name

    @property
    def config(self) -> type:
        """A dataclass; its __post_init__ may check the values."""
        return resolve_name(self.schema) if isinstance(self.schema, str) else self.schema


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
                "encoder=minilm data.source=corpus.fr data.target=corpus.en",
                "grammar=sbltg data=wmt08_max20",
                "-m b=1,10,25,50,75,100,inf",
            ),
            yaml="config",
            groups=("grammar", "data", "estimator", "encoder"),
            distributed=True,
        ),
        Command(
            "align",
            "Align new text with a trained model, an encoder, or both.",
            AlignConfig,
            "tensorgram.cli.align",
            examples=(
                "model=run/model data.source=new.fr data.target=new.en",
                "encoder=minilm data.source=new.fr data.target=new.en",
            ),
            groups=("grammar", "data", "encoder"),
            distributed=True,
        ),
        Command(
            "score",
            "Measure AER, precision and recall against gold links.",
            ScoreConfig,
            "tensorgram.cli.score",
            examples=("links=run/alignments.txt gold=test.gold",),
            prints_result=True,
        ),
        Command(
            "documents",
            "Find the sentence pairs of a document and its translation, or of two folders.",
            "tensorgram.cli.documents_config:DocumentsConfig",
            "tensorgram.cli.documents",
            examples=(
                "data.source=book.fr.epub data.target=book.en.pdf hydra.run.dir=pairs",
                "encoder=minilm data.source=site/de data.target=site/en data.pair=de-en",
            ),
            groups=("encoder",),
        ),
        Command(
            "filter",
            "Score each pair as a translation, keep the good ones, and say what is wrong.",
            "tensorgram.cli.filter_config:FilterConfig",
            "tensorgram.cli.filter",
            examples=(
                "data.bitext=crawl.tsv hydra.run.dir=clean",
                "encoder=minilm keep=80% data.source=corpus.fr data.target=corpus.en",
            ),
            groups=("data", "encoder"),
        ),
        Command(
            "project",
            "Carry entity tags, labelled spans or inline markup to a translation.",
            "tensorgram.cli.project_config:ProjectConfig",
            "tensorgram.cli.project",
            examples=(
                "data.bitext=job.xlf encoder=minilm output=done.xlf",
                "annotations=markup encoder=minilm data.source=tagged.en data.target=plain.de",
                "annotations=conll model=run/model data.source=en.conll data.target=plain.de",
            ),
            groups=("data", "encoder"),
        ),
        Command(
            "terms",
            "List a text's terms with their translations, or look up your own.",
            "tensorgram.cli.review_config:TermsConfig",
            "tensorgram.cli.terms",
            examples=("data.bitext=memory.tmx", "data.bitext=memory.tmx terms=wanted.txt"),
            groups=("data", "encoder"),
        ),
        Command(
            "check",
            "Find omissions, additions, and terms, numbers and tags that differ.",
            "tensorgram.cli.review_config:CheckConfig",
            "tensorgram.cli.check",
            examples=("data.bitext=job.xlf glossary=terms.tbx encoder=minilm",),
            groups=("data", "encoder"),
        ),
        Command(
            "retokenize",
            "Carry links to another tokenisation of the same text, such as subwords.",
            "tensorgram.cli.pipeline_config:RetokenizeConfig",
            "tensorgram.cli.retokenize",
            examples=(
                "links=run/alignments.txt source=a.fr target=a.en "
                "new.source=a.sp.fr new.target=a.sp.en",
            ),
        ),
        Command(
            "symmetrize",
            "Join the two directions of a one-way aligner's links, or swap their sides.",
            "tensorgram.cli.pipeline_config:SymmetrizeConfig",
            "tensorgram.cli.symmetrize",
            examples=("links=forward reverse=reverse output=-", "links=a.links swap=true output=-"),
        ),
        Command(
            "shortlist",
            "Write a lexical shortlist for Marian from linked tokens.",
            "tensorgram.cli.pipeline_config:ShortlistConfig",
            "tensorgram.cli.shortlist",
            examples=("links=a.sp.links source=a.sp.fr target=a.sp.en output=lex.s2t.gz",),
        ),
        Command(
            "view",
            "Write a page on which to read, compare and correct any aligner's links.",
            "tensorgram.cli.view_config:ViewConfig",
            "tensorgram.cli.view",
            examples=("run=run lines=worst:500", "source=a.fr target=a.en links=a.links gold=gold"),
        ),
        Command(
            "phrases",
            "Write Moses's lexical, phrase and reordering tables from any aligner's links.",
            "tensorgram.cli.translation.configs:PhrasesConfig",
            "tensorgram.cli.translation.phrases",
            examples=("alignments=run", "source=a.fr target=a.en links=forward reverse=reverse"),
        ),
        Command(
            "translate",
            "Train, tune and test a translation system on word links.",
            "tensorgram.cli.translation.configs:TranslateConfig",
            "tensorgram.cli.translation.translate",
            examples=(
                "alignments=run dev.source=dev.fr dev.target=dev.en test.source=test.fr "
                "test.target=test.en hydra.run.dir=system",
                "model=system/model test.source=new.fr",
            ),
            reuses_stages=True,
        ),
        Command(
            "evaluate",
            "Measure BLEU, NIST, TER and WER, and test differences between systems.",
            "tensorgram.cli.translation.configs:EvaluateConfig",
            "tensorgram.cli.translation.evaluate",
            examples=(
                "hypothesis=a.txt reference=test.en",
                "hypothesis=a.txt,b.txt reference=test.en",
            ),
            prints_result=True,
        ),
        Command(
            "experiment",
            "Compare grammars, beams and another aligner by the systems built on their links.",
            "tensorgram.cli.translation.configs:ExperimentConfig",
            "tensorgram.cli.translation.experiment",
            examples=(
                "data.source=a.fr data.target=a.en dev.source=dev.fr dev.target=dev.en "
                "test.source=test.fr test.target=test.en baseline.links=fwd baseline.reverse=rev",
                "+experiment=table_7_6",
            ),
            groups=("data", "experiment"),
            reuses_stages=True,
        ),
    )
}
