"""Find the beads of some pairs of documents, in turns.

The documents lie end to end in one chart, so that they share a lexicon. Each turn finds a rough
path in a wide band, weighs the beads near it with every feature, and learns from the sure ones.
"""

from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from tensorgram.beads.chart.band import Band, Ints, with_borders
from tensorgram.beads.chart.cpu import Weights, best_path, posteriors
from tensorgram.beads.chart.definition import GAPS
from tensorgram.beads.evidence.anchors import anchors
from tensorgram.beads.evidence.habits import Habits, Reals, longest_runs
from tensorgram.beads.evidence.lexicon import Entry, Lexicon, WordLinker
from tensorgram.beads.evidence.matches import Matches
from tensorgram.beads.evidence.side import Side
from tensorgram.beads.evidence.spelling import spelling_matches
from tensorgram.beads.evidence.vectors import Vectors, sentence_products, subword_evidence
from tensorgram.beads.features import Lattice
from tensorgram.beads.scorer import EXTENSION, Scorer, bead_weights
from tensorgram.progress import SILENT, Progress

TURNS, FEW_TURNS = 4, 2
_RADIUS = 2  # sentences around the rough path
#: The rough band's radius around the anchors, and its reach between two that are far apart. Each is
#: given as its least, and as the cells that it may take beyond that.
_ROUGH_RADIUS, _ROUGH_REACH = (6, 30_000), (100, 700_000)
_SURE, _SETTLED = 0.5, 0.9
_MOST_LEARNED = 10_000  # beads in a turn


class Path(NamedTuple):
    items: Ints  # [beads + 1, 2]
    probabilities: Reals

    @property
    def beads(self) -> Ints:
        return np.concatenate([self.items[:-1], self.items[1:]], 1)

    @property
    def is_paired(self) -> np.ndarray:
        return np.diff(self.items, axis=0).min(1) > 0


class Search:
    def __init__(
        self,
        sides: tuple[Side, Side],
        vectors: tuple[Vectors, Vectors] | None,
        known: Iterable[Entry],
        link_words: WordLinker | None,
        scorers: Mapping[str, Scorer],
    ) -> None:
        """Without `link_words`, no lexicon is learned."""
        self.sides, self.vectors = sides, vectors
        self._link_words, self._scorers = link_words, scorers
        self.borders = np.stack([side.borders for side in sides], 1)
        self._lexicon = Lexicon(*sides, known)
        self.matches = {"spelling": spelling_matches(*sides), "lexicon": self._lexicon.unlearned()}
        self._guesses = [Habits.guessed(*sides, ratio) for ratio in _likely_ratios(*sides)]
        self.habits = self._guesses[0]

    def run(self, progress: Progress = SILENT) -> Path:
        turns, earlier = FEW_TURNS if self.vectors or not self._link_words else TURNS, None
        with progress.task("Aligning", turns, "turns") as advance:
            for turn in range(1, turns):
                path = self.decode(self.fine_lattice(self.rough_path(), False))
                if earlier and _has_settled(earlier, path):
                    advance(turns + 1 - turn)
                    return path
                self.learn_words(earlier := path)
                advance(1)
            lattice = self.fine_lattice(self.rough_path(), self.vectors is not None)
            if self.vectors:
                self.decode(lattice)  # for the habits
            path = self.decode(lattice)
            advance(1)
        return path

    def rough_lattice(self, band: Band) -> Lattice:
        shapes = _shapes(*self.sides, is_rough=True)
        longest = shapes[:, 0].max(), shapes[:, 1].max()
        evidence = {name: own.evidence(band, longest, True) for name, own in self.matches.items()}
        products = sentence_products(*self.vectors, band) if self.vectors else None
        return Lattice(self.sides, band, shapes, evidence, products, True)

    def fine_lattice(self, items: Ints, with_encoder: bool, radius: int = _RADIUS) -> Lattice:
        longest, shapes = longest_runs(*self.sides), _shapes(*self.sides, is_rough=False)
        band = Band.around(items, radius, self.borders)
        evidence = {name: own.evidence(band, longest, False) for name, own in self.matches.items()}
        if self.vectors and with_encoder:
            evidence["soft"], evidence["sharp"] = subword_evidence(*self.vectors, band, longest)
        return Lattice(self.sides, band, shapes, evidence, None, False)

    def rough_path(self) -> Ints:
        points = with_borders(anchors(list(self.matches.values()), self.borders), self.borders)
        count = len(self.sides[0])
        radius, reach = (
            max(least, cells // count) for least, cells in (_ROUGH_RADIUS, _ROUGH_REACH)
        )
        lattice = self.rough_lattice(Band.around(points, min(radius, 30), self.borders, reach))
        guesses, self._guesses = self._guesses or [self.habits], []
        if len(guesses) > 1 and count <= _MOST_LEARNED:
            guesses = [self._adapted(lattice, guess) for guess in guesses]
        tried = ((*self._best_path(lattice, guess), guess) for guess in guesses)
        items, _, self.habits = max(tried, key=itemgetter(1))
        return items

    def _best_path(self, lattice: Lattice, habits: Habits) -> tuple[Ints, float]:
        scorer = self._scorers[scorer_name(lattice)]
        weights = bead_weights(lattice, habits, scorer)
        return best_path(lattice.band, lattice.shapes, weights, scorer[EXTENSION])

    def _adapted(self, lattice: Lattice, guess: Habits) -> Habits:
        """The habits of a guess's own path. Without them, a wrong ratio of lengths that pairs the
        sentences one to one can beat the right one, unless anchors hold the path."""
        items, _ = self._best_path(lattice, guess)
        path = Path(items, np.ones(len(items) - 1))
        beads = path.beads[path.is_paired]
        return Habits.measured(*self.sides, beads, np.ones(len(beads))) if len(beads) else guess

    def decode(self, lattice: Lattice) -> Path:
        """The best path with each bead's posterior. The habits are measured anew on the way."""
        band, shapes, scorer = lattice.band, lattice.shapes, self._scorers[scorer_name(lattice)]
        weights = bead_weights(lattice, self.habits, scorer)
        items, _ = best_path(band, shapes, weights, scorer[EXTENSION])
        found = posteriors(band, shapes, weights, scorer[EXTENSION]).beads
        beads, probabilities = _likely_pairs(band, shapes, found)
        if probabilities.sum() >= 1:
            self.habits = Habits.measured(*self.sides, beads, probabilities)
        return Path(items, _probabilities(band, shapes, found, items))

    def learn_words(self, path: Path) -> None:
        self.matches["lexicon"] = self.lexicon_of(
            path.beads[path.is_paired & (path.probabilities >= _SURE)]
        )

    def lexicon_of(self, beads: Ints) -> Matches:
        if self._link_words is None:
            return self.matches["lexicon"]
        step = max(1, -(-len(beads) // _MOST_LEARNED))
        return self._lexicon.learned(beads[::step], self._link_words)


def _has_settled(earlier: Path, path: Path) -> bool:
    """Whether a long path stayed where it was, so that another lexicon would be much the same."""
    before, after = (
        (own.items[:, 0] << 32 | own.items[:, 1])[1:][own.is_paired] for own in (earlier, path)
    )
    return len(after) >= _MOST_LEARNED // 2 and np.isin(after, before).mean() >= _SETTLED


def scorer_name(lattice: Lattice) -> str:
    has_encoder = lattice.products is not None or "soft" in lattice.evidence
    return ("rough" if lattice.is_rough else "fine") + ("_encoder" if has_encoder else "")


def _shapes(source: Side, target: Side, is_rough: bool) -> Ints:
    """Up to 7 sentences in all, or 4 if rough. Against fragments, one or two with many."""
    n, m = longest_runs(source, target)
    few = 1 if is_rough else 2
    pairs = [
        (a, b)
        for a in range(1, n + 1)
        for b in range(1, m + 1)
        if a + b <= (4 if is_rough else 7) or (n > m and b <= few) or (m > n and a <= few)
    ]
    return np.array([*GAPS, *pairs])


def _likely_ratios(source: Side, target: Side) -> list[float]:
    """Of the target's letters to the source's: if nothing is missing, and if nothing is merged."""
    whole = (target.letters.sum() + 1) / (source.letters.sum() + 1)
    by_sentence = whole * len(source) / len(target)
    if source.is_fragmented != target.is_fragmented:
        return [whole, whole * 1.3, whole / 1.3]
    return [whole] if 0.9 < whole / by_sentence < 1.1 else [whole, by_sentence]


def _likely_pairs(band: Band, shapes: Ints, found: Weights) -> tuple[Ints, Reals]:
    items, k = np.nonzero(found[:, len(GAPS) :] > 0.01)
    starts, k = np.stack(band.corners(items), 1), k + len(GAPS)
    return np.concatenate([starts, starts + shapes[k]], 1), found[items, k].astype(np.float64)


def _probabilities(band: Band, shapes: Ints, found: Weights, items: Ints) -> Reals:
    """Of a path's beads. That of a lone sentence is summed over the other side's positions."""
    numbers = np.zeros(shapes.max(0) + 1, np.int64)
    numbers[shapes[:, 0], shapes[:, 1]] = np.arange(len(shapes))
    k = numbers[tuple(np.diff(items, axis=0).T)]
    probabilities = found[band.item(*items[:-1].T), k].astype(np.float64)
    for side, sentences in enumerate(band.corners(np.arange(len(found)))):
        probabilities[k == side] = np.bincount(sentences, found[:, side])[
            items[:-1][k == side, side]
        ]
    return probabilities.clip(0, 1)
