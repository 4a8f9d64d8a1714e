"""The keys of phrases, translate, evaluate and experiment."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from itertools import product

from tensorgram.cli.configs import RunKeys
from tensorgram.cli.data_keys import DataKeys
from tensorgram.corpus.settings import split_pair
from tensorgram.defaults import REQUIRED, group, setting
from tensorgram.errors import TensorgramError
from tensorgram.settings import Settings
from tensorgram.translation.checks import check_choice, check_range
from tensorgram.translation.forest.settings import ForestSettings
from tensorgram.translation.giati.settings import GiatiSettings
from tensorgram.translation.representations.settings import ExactSettings
from tensorgram.translation.settings import (
    HEURISTICS,
    SYSTEMS,
    TOKENIZERS,
    LanguageModelSettings,
    SearchSettings,
    TuningSettings,
    Variant,
)
from tensorgram.translation.sigma.settings import HybridSettings

_GRAMMAR_SYSTEMS = ("hiero", "hybrid", "forest", "joint")
#: The systems that a key, or a group of keys, applies to. Any other applies to all.
_SYSTEMS_WITH = {
    "tables": ("phrase",),
    "search.distortion_limit": ("phrase",),
    "rules": ("hiero",),
    "search.span_limit": ("hiero", "hybrid", "joint"),
    "hybrid": ("hybrid",),
    "scheme": ("joint",),
    **dict.fromkeys(("representation", "exact"), ("hiero", "forest", "joint")),
    **dict.fromkeys(("forest", "trees", "dev.trees", "test.trees"), ("forest", "joint")),
    **dict.fromkeys(("lm", "search", "discount"), ("phrase", *_GRAMMAR_SYSTEMS)),
    "tuning.nbest": ("phrase", *_GRAMMAR_SYSTEMS),
    "tuning.restarts": ("phrase", "hiero", "hybrid"),
    "giati.segmentation": ("giati_phrase",),
    "giati.backoff": ("giati_word",),
    "giati": ("giati_word", "giati_phrase"),
}


@dataclass
class TextFiles:
    source: str | None = setting(None, "sentences to tune on")
    target: str | None = setting(None, "their reference translations; a,b gives several")
    trees: str | None = setting(None, "Penn-bracket parses of the source, for forest and joint")


@dataclass
class Baseline:
    links: str | None = setting(None, "another aligner's links for the corpus")
    reverse: str | None = setting(None, "its other direction, also source first")
    symmetrize: str = setting(
        "grow-diag-final-and",
        "how the two are joined: grow-diag-final-and or intersection; a,b tries both",
    )


@dataclass
class _Threads(RunKeys):
    threads: int | str = setting("auto", "CPU threads; auto takes every core")

    def thread_count(self) -> int | None:
        return None if self.threads == "auto" else Settings(threads=self.threads).threads  # type: ignore[arg-type]


@dataclass
class CorpusKeys(_Threads):
    alignments: str | None = setting(None, "the folder of a train or align run; a,b merges several")
    source: str | None = setting(None, "or tokenised text, one sentence per line")
    target: str | None = setting(None, "its translations, line by line")
    links: str | None = setting(
        None, "any aligner's 0-based i-j links for them; a,b merges several"
    )
    reverse: str | None = setting(None, "the other direction of the first links, also source first")
    symmetrize: str = setting(
        "grow-diag-final-and", "how two directions are joined: grow-diag-final-and or intersection"
    )

    def check_corpus(self) -> None:
        self.thread_count()
        check_choice("symmetrize", self.symmetrize, HEURISTICS)
        files = (self.source, self.target, self.links)
        if not (all(files) or self.alignments and not any(files) and not self.reverse):
            raise TensorgramError(
                "Give the linked corpus: alignments=RUN, or all of source, target and links."
            )


@dataclass
class PhrasesConfig(CorpusKeys):
    def __post_init__(self) -> None:
        self.check_corpus()


@dataclass
class SystemKeys(_Threads):
    system: str = setting(
        "phrase",
        "the kind of translation system: phrase, hiero, hybrid, forest, joint, giati_word, "
        "giati_phrase",
    )
    dev: TextFiles = group(TextFiles)
    test: TextFiles = group(
        TextFiles,
        source="sentences to translate",
        target="references, to score them; a,b gives several",
    )
    tokenize: bool | None = setting(
        None, "tokenise dev, test and lm.text; null does as in training"
    )
    lowercase: bool | None = setting(None, "lowercase them; null does as in training")
    pair: str | None = setting(
        None, "the tokeniser's languages, as in fr-en; null does as in training"
    )
    discount: float = setting(0.75, "taken from each phrase pair's count; 0 gives Moses's scores")
    lm: LanguageModelSettings = group(LanguageModelSettings)
    search: SearchSettings = group(SearchSettings)
    tuning: TuningSettings = group(TuningSettings)
    representation: str = setting(
        Variant.representation,
        "what a grammar's translations are searched as: hypergraph, fsa, pda",
    )
    exact: ExactSettings = group(ExactSettings)
    hybrid: HybridSettings = group(HybridSettings)
    scheme: str = setting(
        Variant.scheme, "how joint's two grammars meet: specification, generalization, interchange"
    )
    forest: ForestSettings = group(ForestSettings)
    giati: GiatiSettings = group(GiatiSettings)
    seed: int = setting(0, "the same seed and settings give the same result")

    def variant(self) -> Variant:
        return Variant(**{item.name: getattr(self, item.name) for item in fields(Variant)})

    def check_system(self) -> None:
        self.thread_count()
        check_choice("system", self.system, SYSTEMS)
        for settings in (self.lm, self.search, self.tuning, self.variant()):
            settings.check()
        if self.pair is not None:
            split_pair(self.pair)
        if not 0 <= self.discount < 1:
            raise TensorgramError(f"discount={self.discount} is not valid. Give 0 to 0.99.")
        if self.test.target and not self.test.source:
            raise TensorgramError("test.target needs test.source, the sentences to translate.")


@dataclass
class TranslateConfig(SystemKeys, CorpusKeys):
    model: str | None = setting(
        None, "the model/ folder of an earlier translate run, to use as it is"
    )
    tables: str | None = setting(None, "a folder of Moses's tables, in place of a linked corpus")
    rules: str | None = setting(None, "a file of hiero's rules, in place of a linked corpus")
    trees: str | None = setting(
        None, "Penn-bracket parses of the source, for forest and joint; null learns a parser"
    )

    def __post_init__(self) -> None:
        self.check_system()
        has_corpus = any((self.alignments, self.source, self.target, self.links, self.reverse))
        if bool(self.model) + bool(self.tables) + bool(self.rules) + has_corpus != 1:
            raise TensorgramError(
                "translate needs exactly one of: alignments=RUN; source, target and links; "
                "tables=FOLDER; rules=FILE; model=RUN/model."
            )
        if has_corpus:
            self.check_corpus()
        if (self.tables or self.rules) and not (self.lm.text or self.lm.arpa):
            name = "tables" if self.tables else "rules"
            raise TensorgramError(f"{name}= needs a language model. Give lm.text or lm.arpa.")
        if self.model and not (self.test.source or self.giati.export):
            raise TensorgramError("model= needs test.source, the sentences to translate.")
        if not self.model and not (self.dev.source and self.dev.target):
            raise TensorgramError("translate needs dev.source and dev.target, to tune on.")


@dataclass
class EvaluateConfig(RunKeys):
    hypothesis: str = setting(REQUIRED, "the translations; a,b,c also tests b and c against a")
    reference: str = setting(REQUIRED, "one reference translation per line; a,b gives several")
    tokenize: str = setting("none", "sacreBLEU's tokeniser: none for tokenised text, 13a for raw")
    samples: int = setting(1000, "test sets drawn for paired bootstrap resampling")
    seed: int = setting(0, "the same seed draws the same test sets")

    def __post_init__(self) -> None:
        check_choice("tokenize", self.tokenize, TOKENIZERS)
        check_range("samples", self.samples, 100, 100_000)


@dataclass
class ExperimentConfig(SystemKeys):
    data: DataKeys = group(DataKeys)
    grammars: str = setting("sbltg", "the grammars to train, as in sbltg,sbitg")
    b: str = setting("25,inf", "the beam widths at which em trains each; none skips em")
    ranking: str = setting(
        "lookahead", "how em's beam ranks items: lookahead, or plain as published; a,b tries both"
    )
    iterations: int | None = setting(None, "iterations of em; null is 5")
    guided: bool = setting(True, "also train each grammar with the guided estimator")
    baseline: Baseline = group(Baseline)
    merge: bool = setting(True, "also merge the first baseline with the last aligner's links")
    translate: bool = setting(
        True, "build a system on each set of links; false only times the aligners"
    )
    held_out: int = setting(2000, "without dev.* and test.*: pairs taken from the corpus for each")
    samples: int = setting(1000, "test sets drawn for paired bootstrap resampling")
    reproduces: str | None = setting(None, "the published table that this repeats, for the caption")

    def __post_init__(self) -> None:
        self.check_system()
        self.data.check()
        if self.dev.trees or self.test.trees:
            raise TensorgramError("experiment learns its own parser. Use translate for your trees.")
        check_range("samples", self.samples, 100, 100_000)
        for heuristic in listed(self.baseline.symmetrize):
            check_choice("baseline.symmetrize", heuristic, HEURISTICS)
        if self.baseline.reverse and not self.baseline.links:
            raise TensorgramError("baseline.reverse needs baseline.links, the other direction.")
        if not (self.aligners() or self.baseline.links):
            raise TensorgramError("There is nothing to compare. Give b, guided or baseline.links.")
        if not (self.translate or self.aligners()):
            raise TensorgramError("translate=false times the aligners. Give b or guided=true.")
        check_range("held_out", self.held_out, 1, 100_000)
        if any(self._texts) and not all(self._texts):
            raise TensorgramError(
                "experiment needs dev.source, dev.target, test.source and test.target, "
                "or none of them, to hold pairs out of the corpus."
            )
        if self.holds_out and self.lm.text and self.data.tokenize:
            raise TensorgramError(
                "Held-out pairs are tokenised already and lm.text is not. Give dev.* and test.*."
            )

    @property
    def _texts(self) -> list[str | None]:
        return [self.dev.source, self.dev.target, self.test.source, self.test.target]

    @property
    def holds_out(self) -> bool:
        return self.translate and not any(self._texts)

    def aligners(self) -> dict[str, Settings]:
        """By the name of each one's folder."""
        aligners, rankings = {}, listed(self.ranking)
        widths = [] if self.b == "none" else listed(self.b)
        for grammar in listed(self.grammars):
            for width, ranking in product(widths, rankings):
                if width != "inf" and not width.isdecimal():
                    raise TensorgramError(f"b={width} is not valid. Give whole numbers or inf.")
                # The exact chart ranks nothing.
                suffix = f"-{ranking}" if len(rankings) > 1 and width != "inf" else ""
                aligners[f"{grammar}-em-b{width}{suffix}"] = Settings(
                    grammar, "em", b=float(width), ranking=ranking, iterations=self.iterations
                )
            if self.guided:
                aligners[f"{grammar}-guided"] = Settings(grammar, "guided")
        return aligners


def check_keys_apply(given: Iterable[str], system: str) -> None:
    for name in sorted(given):
        systems = _SYSTEMS_WITH.get(name) or _SYSTEMS_WITH.get(name.partition(".")[0], SYSTEMS)
        if system not in systems:
            raise TensorgramError(
                f"{name} does not apply to system={system}. Remove it, or choose from: "
                f"{', '.join(systems)}."
            )


def listed(value: str) -> list[str]:
    """The distinct items of `a,b` or `[a,b]`."""
    return list(dict.fromkeys(item.strip() for item in value.strip("[]").split(",")))
