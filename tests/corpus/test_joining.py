from hypothesis import given
from hypothesis import strategies as st

from tensorgram.corpus.joining import join
from tensorgram.corpus.load import load_corpus
from tensorgram.corpus.preparation import Preparation
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.corpus.settings import DataSettings
from tests.strategies import sentences


def pairs_of(sides):
    return [tuple(tuple(s.sentence(k)) for s in sides) for k in range(len(sides[0].offsets) - 1)]


def texts(words):
    return st.lists(st.tuples(*[sentences(words, 0, 2)] * 2), max_size=40)


@given(texts("abA"), texts("aBc"), st.booleans())
def test_each_extra_pair_stands_once_after_the_corpus(tmp_path, text, other, on_disk):
    text, other = [(["A"], ["a"]), *text], [*other, (["a"], ["a"])]  # the same once lowercased
    corpus, extra = (
        corpus_from_sentences(
            *zip(*pairs, strict=True), preparation=Preparation(True), keep_case=True
        )
        for pairs in (text, other)
    )
    joined, numbers = join(corpus, extra, tmp_path if on_disk else None)
    own, more, found = (pairs_of((each.source, each.target)) for each in (corpus, extra, joined))
    assert found == own + [pair for pair in dict.fromkeys(more) if pair not in own]
    assert [found[number] for number in numbers] == more and min(numbers) < len(own)
    written = pairs_of(joined.as_written)
    assert written[: len(own)] == pairs_of(corpus.as_written) != own
    assert [tuple(tuple(map(str.lower, side)) for side in pair) for pair in written] == found
    assert len(joined) == len(found) and joined.line_count == len(text) + len(found) - len(own)


def test_lowercased_files_can_keep_their_case(tmp_path):
    (tmp_path / "text").write_text("The the ||| Le\n ||| x\nİx THE ||| le\n", encoding="utf-8")
    data = DataSettings("files", bitext=str(tmp_path / "text"), lowercase=True)
    corpus, plain = load_corpus(data, keep_case=True), load_corpus(data)
    assert pairs_of(corpus.as_written) == [(("The", "the"), ("Le",)), (("İx", "THE"), ("le",))]
    assert corpus.fingerprint() == plain.fingerprint() and plain.cased is None
