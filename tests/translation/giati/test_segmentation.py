from hypothesis import given

from tensorgram.translation.giati.retranslation import segment_by_decoding
from tensorgram.translation.giati.segmentation import label_words, segment_by_links
from tests.translation.giati.reference import bitext_of, corpora, strings_of


def spelled(segment, *pairs):
    bitext = bitext_of([(source.split(), target.split(), links) for source, target, links in pairs])
    return [
        ", ".join(" ".join(source + target) for source, target in string)
        for string in strings_of(bitext, segment(bitext))
    ]


def test_figure_2_delays_the_words_behind_a_crossing_link():
    pair = "s1 s2 s3 s4", "t1 t2 t3 t4", {(0, 0), (3, 1), (1, 2), (2, 3)}
    assert spelled(label_words, pair) == ["s1 t1, s2, s3, s4 t2 t3 t4"]
    assert spelled(segment_by_links, pair) == ["s1 t1, s2 s3 s4 t2 t3 t4"]


def test_unlinked_words_find_a_place_and_unlinked_pairs_are_left_out():
    pairs = (
        ("a b c d e f", "U V W X Y Z", {(0, 1), (3, 3), (4, 5)}),
        ("g", "G", set()),
        ("", "G", set()),
        ("h i", "H I J", {(1, 1)}),
    )
    assert spelled(label_words, *pairs) == ["a U V W, b, c, d X Y, e Z, f", "h H, i I J"]
    assert spelled(segment_by_links, *pairs) == ["a U V, b c W, d X, e Y Z, f", "h H, i I J"]


@given(corpora(longest=8))
def test_words_are_labelled_by_the_papers_loop(pairs):
    bitext, expected = bitext_of(pairs), []
    for source, target, links in pairs:
        aligned = [max((j for j, k in links if k == i), default=0) for i in range(len(target))]
        string, i = [], 0
        for j, word in enumerate(source):
            first = i
            while i < len(target) and aligned[i] <= j:
                i += 1
            string.append(((word,), tuple(target[first:i])))
        expected.append(string)
    assert strings_of(bitext, label_words(bitext)) == expected


@given(corpora(longest=8))
def test_segments_spell_the_pair_keep_its_links_and_cannot_be_cut(pairs):
    bitext = bitext_of(pairs)
    strings = strings_of(bitext, segment_by_links(bitext))
    for (source, target, links), string in zip(pairs, strings, strict=True):
        cuts = {
            (s, u)
            for s in range(len(source) + 1)
            for u in range(len(target) + 1)
            if all((i < s) == (j < u) for i, j in links)
        }
        s = u = 0
        for words, output in string:
            t, v = s + len(words), u + len(output)
            assert words and (words, output) == (tuple(source[s:t]), tuple(target[u:v]))
            assert (t, v) in cuts
            assert not any(s <= i < t for i, _ in links) or not any(s < i < t for i, _ in cuts)
            s, u = t, v
        assert (s, u) == (len(source), len(target))


def test_decoding_segments_by_recurring_phrases_and_stays_monotone():
    swapped = {(0, 1), (1, 0)}
    pairs = [
        *[("chat noir", "black cat", swapped)] * 3,
        ("vin rouge", "red wine", swapped),
        ("pomme terre", "potato", {(0, 0), (1, 0)}),
    ]
    assert spelled(segment_by_decoding, *pairs)[2:] == [
        "chat noir black cat",
        "vin wine, rouge red",
        "pomme potato, terre potato",
    ]


def test_decoding_segments_a_corpus_that_gives_no_phrase_pair():
    assert spelled(segment_by_decoding, ("a b", "X", {(0, 0), (1, 0)})) == ["a X, b X"]
