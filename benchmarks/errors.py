"""Where the default's errors lie: the points of AER by kind of link, on the dev and open gold."""

from collections import Counter
from collections.abc import Iterable, Sequence

from benchmarks.corpora import TuningSet, open_sets, tuning_sets
from benchmarks.processes import data_folder, print_header, print_row
from tensorgram import Aligner
from tensorgram.alignments.formats import Link

#: A link is of the first kind that fits it.
KINDS = ("punctuation", "function word", "many-to-one", "rare word", "other")
_FUNCTION_WORDS = 50  # the most frequent words of either side
_RARE = 2  # tokens in the corpus


def error_points(
    text: TuningSet, proposed: Iterable[Sequence[Link]]
) -> dict[tuple[str, str], float]:
    """Return the points of AER for each kind, `missed` and `wrong`. They add up to the AER."""
    sides = [[line.casefold().split() for line in side] for side in (text.source, text.target)]
    counts = [Counter(word for line in side for word in line) for side in sides]
    frequent = [dict(side.most_common(_FUNCTION_WORDS)) for side in counts]
    errors: Counter[tuple[str, str]] = Counter()
    total = 0
    for source, target, gold, links in zip(*sides, text.gold, map(set, proposed), strict=False):
        total += len(links) + len(gold.sure)
        for error, found, among in (
            ("missed", gold.sure - links, gold.sure),
            ("wrong", links - gold.possible, links),
        ):
            for i, j in found:
                words = source[i], target[j]
                fits = (
                    not all(any(map(str.isalnum, word)) for word in words),
                    words[0] in frequent[0] or words[1] in frequent[1],
                    any((i == other_i) != (j == other_j) for other_i, other_j in among),
                    min(counts[0][words[0]], counts[1][words[1]]) <= _RARE,
                    True,
                )
                errors[KINDS[fits.index(True)], error] += 1
    return {(k, e): 100 * errors[k, e] / total for k in KINDS for e in ("missed", "wrong")}


def main() -> None:
    data = data_folder(__doc__)
    print_header("missed + wrong", *KINDS, "AER")
    for gold, texts in (("dev", tuning_sets(data)), ("open", open_sets(data))):
        for text in texts:
            alignments = Aligner.train(text.source, text.target).training_alignments()
            points = error_points(text, (alignment.links for alignment in alignments))
            cells = (f"{points[k, 'missed']:.1f} + {points[k, 'wrong']:.1f}" for k in KINDS)
            print_row(f"{text.language}, {gold}", *cells, f"{sum(points.values()):.1f}")


if __name__ == "__main__":
    main()
