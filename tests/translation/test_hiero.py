"""Rule extraction against its definition, and rule files."""

import math
from collections import Counter, defaultdict
from itertools import combinations, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tensorgram.errors import TensorgramError
from tensorgram.translation.hiero.extraction import extract_grammar
from tensorgram.translation.hiero.grammar import Gap
from tensorgram.translation.hiero.parsing import Parser
from tensorgram.translation.hiero.rule_file import read_productions
from tensorgram.translation.numbering import number_words
from tensorgram.translation.tables.lexical import lexical_tables
from tensorgram.translation.tables.phrase_table import build_phrase_table
from tests.strategies import linked_pairs


def rules_by_definition(source, target, links):
    def spans(words):
        return [range(a, b) for a, b in combinations(range(len(words) + 1), 2) if b - a <= 10]

    def spelled(words, span, gaps):
        starts = {gap[0]: number for number, gap in enumerate(gaps)}
        kept = [i for i in span if i in starts or not any(i in gap for gap in gaps)]
        return tuple(starts.get(i, words[i]) for i in kept)

    phrases = [
        (f, e)
        for f, e in product(spans(source), spans(target))
        if any(i in f for i, _ in links) and all((i in f) == (j in e) for i, j in links)
    ]
    sources, targets = {i for i, _ in links}, {j for _, j in links}
    tight = [(f, e) for f, e in phrases if {f[0], f[-1]} <= sources and {e[0], e[-1]} <= targets]
    for f, e in phrases:
        inner = [(g, h) for g, h in tight if set(g) <= set(f) and set(h) <= set(e)]
        for gaps in [(), *combinations(inner, 1), *combinations(inner, 2)]:
            cut = [g for g, _ in gaps]
            left = spelled(source, f, cut)
            apart = len(gaps) < 2 or cut[0].stop < cut[1].start
            linked = any(i in f and not any(i in g for g in cut) for i in sources)
            if apart and linked and (not gaps or len(left) <= 5):
                yield left, spelled(target, e, [h for _, h in gaps])


def table_of(grammar):
    table, rules = {}, grammar.rules
    for group in range(rules.group_count):
        tokens = grammar.sources.tokens[slice(*grammar.sources.offsets[group : group + 2])].tolist()
        gaps = iter(range(2))
        source = tuple(grammar.sources.words[t] if t >= 0 else next(gaps) for t in tokens)
        for rule in range(*rules.groups[group : group + 2]):
            values = rules.features[rule].tolist()
            table[source, tuple(rules.target(rule))] = dict(
                zip(rules.feature_names, values, strict=True)
            )
    return table


@settings(max_examples=15)
@given(st.lists(linked_pairs(longest=12, fewest_links=0), min_size=2, max_size=6))
def test_rules_and_counts_follow_the_definition(bitext_of, drawn):
    pairs = [(list("abc"), list("ZYX"), {(0, 2), (1, 1), (2, 0)}), *drawn]  # gives two gaps
    bitext = bitext_of(pairs)
    counts = Counter(rule for pair in pairs for rule in set(rules_by_definition(*pair)))
    of_source, of_target = defaultdict(int), defaultdict(int)
    for (source, target), count in counts.items():
        of_source[source] += count
        of_target[target] += count
    table = table_of(extract_grammar(bitext, bitext.source, 15, 0.25, 10_000))
    assert set(table) == set(counts) and any(1 in source for source, _ in table)
    for (source, target), features in table.items():
        count, gaps = counts[source, target], [s for s in target if isinstance(s, int)]
        assert math.exp(features["p(e|f)"]) == pytest.approx(
            (count - 0.25) / of_source[source], 1e-5
        )
        assert math.exp(features["p(f|e)"]) == pytest.approx(
            (count - 0.25) / of_target[target], 1e-5
        )
        assert features["word_penalty"] == len(gaps) - len(target)
        assert (features["gaps"], features["swaps"]) == (len(gaps), gaps == [1, 0])


def test_a_phrase_seen_once_has_the_phrase_tables_lexical_weights(random_bitext):
    bitext, _ = random_bitext(0)
    table = table_of(extract_grammar(bitext, bitext.source, 15, 0, 10_000))
    phrases = build_phrase_table(bitext, lexical_tables(bitext))
    once = [pair for pair in range(len(phrases)) if phrases.counts[pair, 2] == 1]
    assert len(once) > 50
    for pair in once:
        source = tuple(phrases.sources.sentence(phrases.source_of[pair]))
        features = table[source, tuple(phrases.targets.sentence(phrases.target_of[pair]))]
        found = math.exp(features["lex(f|e)"]), math.exp(features["lex(e|f)"])
        assert found == pytest.approx(phrases.scores[pair, 1::2], rel=1e-4)


def test_filtering_drops_only_what_the_text_cannot_use(random_bitext):
    bitext, _ = random_bitext(1, pairs=100)
    text = number_words(["abzcadbbacdab"])
    whole, filtered = (extract_grammar(bitext, t, 12, 0, 10_000) for t in (bitext.source, text))
    assert table_of(filtered).items() <= table_of(whole).items()
    assert len(filtered.rules) < len(whole.rules) * 0.8
    assert len(Parser(filtered, text, 12)(0).rules) == len(Parser(whole, text, 12)(0).rules)


def test_a_rule_file_numbers_gaps_in_source_order(tmp_path):
    (tmp_path / "g").write_text(
        "# note\n\n[NP] ||| [A,2] d' [N,1] ||| [1] of [A,2] ||| -0.5 a=2 ||| 1-1\n[X] ||| a |||"
    )
    first, second = read_productions(tmp_path / "g")
    assert first[:2] == ("NP", [Gap("A"), "d&apos;", Gap("N")])
    assert first.rule[:2] == ([1, "of", 0], {"rule_0": -0.5, "a": 2, "word_penalty": -1})
    assert second.rule.target == []


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a b", "expected 3 to 5 fields"),
        ("X ||| a ||| b", "label in square brackets"),
        ("[X] ||| [X,1] ||| [X,1] b", "a word or two gaps"),
        ("[X] ||| ||| b", "a word or two gaps"),
        ("[X] ||| a [X] ||| b [X]", "both a label and a number"),
        ("[X] ||| [X,1] a [X,1] ||| [X,1]", "gap 1 twice"),
        ("[X] ||| a [X,1] ||| [X,2]", "not on the source side"),
        ("[X] ||| a [X,1] ||| [Y,1]", "not on the source side"),
        ("[X] ||| a [X,1] ||| b", "each source gap once"),
        ("[X] ||| a ||| b ||| f=nan", "finite number"),
        ("[X] ||| a ||| b ||| language_model=1", "is taken"),
    ],
)
def test_a_malformed_rule_is_named_by_file_and_line(tmp_path, line, message):
    (tmp_path / "g").write_text(f"[X] ||| a ||| b\n{line}\n")
    with pytest.raises(TensorgramError, match=f"g, line 2: .*{message}"):
        list(read_productions(tmp_path / "g"))
