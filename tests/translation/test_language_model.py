import math
import random
from collections import Counter
from functools import cache

import numpy as np
import pytest

from tensorgram.errors import TensorgramError
from tensorgram.translation.lm.arpa import read_arpa, write_arpa
from tensorgram.translation.lm.automaton import build_automaton, sentence_score
from tensorgram.translation.lm.kneser_ney import estimate
from tensorgram.translation.numbering import number_words

# Pruned: "a b c" is there without its suffix "b c", and "c" backs off without being a context.
PRUNED = """
\\data\\
ngram 1=5
ngram 2=2
ngram 3=1

\\1-grams:
-99\t<s>\t-0.5
-1\t</s>
-0.7\ta\t-0.25
-0.8\tb
-0.9\tc\t-0.125

\\2-grams:
-0.3\t<s> a
-0.4\ta b\t-0.0625

\\3-grams:
-0.2\ta b c

\\end\\
"""


def zipf_text(seed, sentences, words=300):
    draw, vocabulary = random.Random(seed), [f"wé{rank}" for rank in range(words)]
    weights = [(rank + 1) ** -1.4 for rank in range(words)]
    return [draw.choices(vocabulary, weights, k=draw.randint(0, 9)) for _ in range(sentences)]


def log10_scores(model, text):
    automaton = build_automaton(model)
    return [sentence_score(model, automaton, words) / math.log(10) for words in text]


def saved(model, path):
    with path.open("wb") as file:
        write_arpa(file, model)
    return path


def textbook_probability(text, order):
    """Chen and Goodman's recursion, on dictionaries."""
    padded = [("<s>", *words, "</s>") for words in text]
    raw = Counter(
        words[start : start + n]
        for words in padded
        for n in range(1, order + 1)
        for start in range(len(words) - n + 1)
    )
    preceded = Counter(ngram[1:] for ngram in raw)
    counts = {g: c if len(g) == order or g[0] == "<s>" else preceded[g] for g, c in raw.items()}
    del counts["<s>",]
    having = Counter((len(g), c) for g, c in counts.items())

    def discount(n, count):
        k, y = min(count, 3), having[n, 1] / (having[n, 1] + 2 * having[n, 2])
        return k and k - (k + 1) * y * having[n, k + 1] / having[n, k]

    @cache
    def followers(context):
        return [count for ngram, count in counts.items() if ngram[:-1] == context]

    def probability(context, word):
        lower = probability(context[1:], word) if context else 1 / (len(followers(())) + 1)
        if not followers(context):
            return lower
        n, count = len(context) + 1, counts.get((*context, word), 0)
        left = sum(discount(n, other) for other in followers(context))
        return (count - discount(n, count) + left * lower) / sum(followers(context))

    return probability


@pytest.mark.parametrize("order", [1, 2, 4])
def test_estimates_follow_the_textbook_recursion(order):
    text, unseen = zipf_text(0, 500), zipf_text(1, 40)
    probability = textbook_probability(text, order)
    expected = []
    for sentence in unseen:
        words = ("<s>", *sentence, "</s>")
        steps = [(words[max(0, k - order + 1) : k], words[k]) for k in range(1, len(words))]
        expected.append(sum(math.log10(probability(*step)) for step in steps))
    found = log10_scores(estimate(number_words(text), order), unseen)
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("text", [zipf_text(0, 150, words=30), [["a"]], [["a", "<unk>"], []]])
def test_every_context_in_the_arpa_file_sums_to_one(text, tmp_path):
    lines = saved(estimate(number_words(text)), tmp_path / "lm").read_text("utf-8").splitlines()
    rows = [line.split("\t") + ["0"] for line in lines if "\t" in line]
    entries = {tuple(row[1].split()): (10 ** float(row[0]), 10 ** float(row[2])) for row in rows}

    def probability(ngram):
        if ngram in entries:
            return entries[ngram][0]
        return entries.get(ngram[:-1], (0, 1))[1] * probability(ngram[1:])

    words = [ngram for ngram in entries if len(ngram) == 1]
    for context in [(), *(ngram for ngram in entries if len(ngram) < 5)]:
        assert sum(probability(context + word) for word in words) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("order", [2, 3, 5])
def test_kenlm_scores_our_file_as_we_do(order, tmp_path):
    kenlm = pytest.importorskip("kenlm", reason="needs a compiler: pip install '.[kenlm]'")
    text = zipf_text(0, 500)
    model, probes = estimate(number_words(text), order), text[:100] + zipf_text(1, 200)
    peer = kenlm.Model(str(saved(model, tmp_path / "lm.arpa")))
    expected = [peer.score(" ".join(words)) for words in probes]
    np.testing.assert_allclose(log10_scores(model, probes), expected, rtol=1e-5)


@pytest.mark.parametrize("order", [1, 5])
def test_arpa_survives_a_round_trip(order, tmp_path):
    model = estimate(number_words(zipf_text(0, 100)), order)
    first = saved(model, tmp_path / "first")
    assert saved(read_arpa(first), tmp_path / "second").read_bytes() == first.read_bytes()


def test_a_pruned_model_without_unk(tmp_path):
    (tmp_path / "lm").write_text(PRUNED)
    expected = [
        -0.3 - 0.4 - 0.2 - 0.125 - 1,
        -0.3 - 0.4 - 0.0625 - 0.7 - 0.25 - 1,
        -0.5 - 100 - 1,
    ]
    found = log10_scores(read_arpa(tmp_path / "lm"), [list("abc"), list("aba"), ["new"]])
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (PRUNED, "", "line 1: expected .data. but found the end"),
        ("ngram 2=2", "ngram 2=x", "line 4: expected ngram 2=COUNT"),
        ("ngram 2=2", "ngram 2=3", "line 18: the 2-grams end after 2 of 3"),
        ("ngram 2=2", "ngram 2=1", "line 16: expected .3-grams:"),
        ("-0.8\tb", "0.8\tb", "line 11: expected a log10 probability"),
        ("-0.8\tb", "-0.8\tb\tnan", "line 11: expected a log10 probability"),
        ("\ta b c", "\ta b", "line 19: expected a log10 probability, a 3-gram"),
        ("\ta b c", "\ta b d", "line 19: the word 'd' has no unigram"),
        ("\ta b c", "\tb b c", "line 19: this n-gram's context"),
        ("<s> a", "a b", "line 16: this n-gram is listed twice"),
        ("\\end\\", "", "line 19: expected .end. but found the end"),
    ],
)
def test_a_malformed_file_names_its_line(tmp_path, old, new, message):
    (tmp_path / "lm.arpa").write_text(PRUNED.replace(old, new))
    with pytest.raises(TensorgramError, match=f"lm.arpa, {message}"):
        read_arpa(tmp_path / "lm.arpa")


def test_an_upper_case_unk_is_the_unknown_word(tmp_path):
    text = (
        "\\data\\\nngram 1=4\nngram 2=1\n\n\\1-grams:\n-1.5 <UNK> -0.2\n-99 <s>\n-1 </s>\n-0.5 a\n"
        "\n\\2-grams:\n-0.1 <UNK> a\n\n\\end\\\n"
    )
    (tmp_path / "upper").write_text(text)
    (tmp_path / "lower").write_text(text.replace("<UNK>", "<unk>"))
    upper, lower = (read_arpa(tmp_path / name) for name in ("upper", "lower"))
    assert upper.words == lower.words == ["<unk>", "<s>", "</s>", "a"]
    assert upper.probabilities.tolist() == lower.probabilities.tolist()
    assert upper.probabilities[1] == -1.5
