"""The keys of phrases, translate, evaluate and experiment."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

from tensorgram.cli.configs import DATA_HELP
from tensorgram.cli.schema import REQUIRED, key, key_group
from tensorgram.corpus.settings import DataSettings, split_pair
from tensorgram.errors import TensorgramError
from tensorgram.settings import Settings
from tensorgram.translation.checks import check_choice, check_range
from tensorgram.translation.forest import settings as forest_settings
from tensorgram.translation.giati import settings as giati_settings
from tensorgram.translation.representations import settings as exact_settings
from tensorgram.translation.settings import (
    HEURISTICS,
    REPRESENTATIONS,
    SCHEMES,
    SYSTEMS,
    TOKENIZERS,
    LanguageModelSettings,
    SearchSettings,
    TuningSettings,
    Variant,
)
from tensorgram.translation.sigma import settings as hybrid_settings

_SYMMETRIZE_HELP = f"how two directions are joined: {' or '.join(HEURISTICS)}"
_TREES_HELP = "Penn-bracket parses of the source, for forest and joint"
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
_SAMPLES_HELP = "test sets drawn for paired bootstrap resampling"


@dataclass
class TextFiles:
    source: str | None = None
    target: str | None = None
    trees: str | None = None


@dataclass
class Baseline:
    links: str | None = None
    reverse: str | None = None
    symmetrize: str = HEURISTICS[0]


@dataclass
class _Threads:
    threads: int | str = key("auto", "CPU threads; auto takes every core")

    def thread_count(self) -> int | None:
        return None if self.threads == "auto" else Settings(threads=self.threads).threads  # type: ignore[arg-type]


@dataclass
class CorpusKeys(_Threads):
    alignments: str | None = key(None, "the folder of a train or align run; a,b merges several")
    source: str | None = key(None, "or tokenised text, one sentence per line")
    target: str | None = key(None, "its translations, line by line")
    links: str | None = key(None, "any aligner's 0-based i-j links for them; a,b merges several")
    reverse: str | None = key(None, "the other direction of the first links, also source first")
    symmetrize: str = key(HEURISTICS[0], _SYMMETRIZE_HELP)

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
    system: str = key(SYSTEMS[0], f"the kind of translation system: {', '.join(SYSTEMS)}")
    dev: TextFiles = key_group(
        TextFiles,
        {
            "source": "sentences to tune on",
            "target": "their reference translations",
            "trees": _TREES_HELP,
        },
    )
    test: TextFiles = key_group(
        TextFiles,
        {
            "source": "sentences to translate",
            "target": "references, to score them",
            "trees": _TREES_HELP,
        },
    )
    tokenize: bool | None = key(None, "tokenise dev, test and lm.text; null does as in training")
    lowercase: bool | None = key(None, "lowercase them; null does as in training")
    pair: str | None = key(None, "the tokeniser's languages, as in fr-en; null does as in training")
    discount: float = key(0.75, "taken from each phrase pair's count; 0 gives Moses's scores")
    lm: LanguageModelSettings = key_group(
        LanguageModelSettings,
        {
            "order": "the language model's longest n-gram",
            "text": "train it on this text, in place of the corpus's target side",
            "arpa": "or read it from this ARPA file",
            "export": "also write it as lm.arpa",
        },
    )
    search: SearchSettings = key_group(
        SearchSettings,
        {
            "stack_size": "hypotheses kept for each number of translated words, or each span",
            "pop_limit": "hypotheses scored in full for each stack",
            "distortion_limit": "the longest jump, in source words; 0 is monotone",
            "table_limit": "translations tried for each source phrase",
            "span_limit": "the most source words that a hierarchical rule covers",
        },
    )
    tuning: TuningSettings = key_group(
        TuningSettings,
        {
            "rounds": "rounds of MERT or MIRA; 0 keeps the initial weights",
            "nbest": "translations of each sentence that a round adds",
            "restarts": "random starting points a round",
        },
    )
    representation: str = key(
        Variant.representation,
        f"what a grammar's translations are searched as: {', '.join(REPRESENTATIONS)}",
    )
    exact: exact_settings.ExactSettings = key_group(
        exact_settings.ExactSettings, exact_settings.HELP
    )
    hybrid: hybrid_settings.HybridSettings = key_group(
        hybrid_settings.HybridSettings, hybrid_settings.HELP
    )
    scheme: str = key(Variant.scheme, f"how joint's two grammars meet: {', '.join(SCHEMES)}")
    forest: forest_settings.ForestSettings = key_group(
        forest_settings.ForestSettings, forest_settings.HELP
    )
    giati: giati_settings.GiatiSettings = key_group(
        giati_settings.GiatiSettings, giati_settings.HELP
    )
    seed: int = key(0, "the same seed and settings give the same result")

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
    model: str | None = key(None, "the model/ folder of an earlier translate run, to use as it is")
    tables: str | None = key(None, "a folder of Moses's tables, in place of a linked corpus")
    rules: str | None = key(None, "a file of hiero's rules, in place of a linked corpus")
    trees: str | None = key(None, f"{_TREES_HELP}; null learns a parser")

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
class EvaluateConfig:
    hypothesis: str = key(REQUIRED, "the translations; a,b,c also tests b and c against a")
    reference: str = key(REQUIRED, "one reference translation per line")
    tokenize: str = key("none", "sacreBLEU's tokeniser: none for tokenised text, 13a for raw")
    samples: int = key(1000, _SAMPLES_HELP)
    seed: int = key(0, "the same seed draws the same test sets")

    def __post_init__(self) -> None:
        check_choice("tokenize", self.tokenize, TOKENIZERS)
        check_range("samples", self.samples, 100, 100_000)


@dataclass
class ExperimentConfig(SystemKeys):
    data: DataSettings = key_group(DataSettings, DATA_HELP)
    grammars: str = key("sbltg", "the grammars to train, as in sbltg,sbitg")
    b: str = key("25,inf", "the beam widths at which em trains each; none skips em")
    ranking: str = key(
        Settings.ranking, "how em's beam ranks items: lookahead, or plain as published"
    )
    iterations: int | None = key(None, "iterations of em; null is 5")
    guided: bool = key(True, "also train each grammar with the guided estimator")
    baseline: Baseline = key_group(
        Baseline,
        {
            "links": "another aligner's links for the corpus",
            "reverse": "its other direction, also source first",
            "symmetrize": f"{_SYMMETRIZE_HELP}; a,b tries both",
        },
    )
    merge: bool = key(True, "also merge the first baseline with the last aligner's links")
    samples: int = key(1000, _SAMPLES_HELP)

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
        if not all((self.dev.source, self.dev.target, self.test.source, self.test.target)):
            raise TensorgramError(
                "experiment needs dev.source, dev.target, test.source and test.target."
            )

    def aligners(self) -> dict[str, Settings]:
        """By the name of each one's folder."""
        aligners = {}
        for grammar in listed(self.grammars):
            for width in [] if self.b == "none" else listed(self.b):
                if width != "inf" and not width.isdecimal():
                    raise TensorgramError(f"b={width} is not valid. Give whole numbers or inf.")
                aligners[f"{grammar}-em-b{width}"] = Settings(
                    grammar, "em", b=float(width), ranking=self.ranking, iterations=self.iterations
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
