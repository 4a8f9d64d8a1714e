"""Tokens are cut into the subwords that their text has as people write it."""

import pytest
from tokenizers import Tokenizer, models, normalizers, pre_tokenizers

from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.evidence.encoder.subwords import NOBODY, Subwords

LETTERS = "法としては、年ไปมา한국,cat13"


@pytest.fixture
def unigram():
    pieces = ["<unk>", "▁", *LETTERS, "としては", "▁cat", "▁13", "ไปมา", "한국"]
    tokenizer = Tokenizer(models.Unigram([(piece, -1.0) for piece in pieces], 0))
    tokenizer.pre_tokenizer = pre_tokenizers.Metaspace()
    return tokenizer


@pytest.fixture
def wordpiece():
    pieces = ["[UNK]", *LETTERS, "として", "##は", "##と", "ぬ"]
    numbers = {piece: number for number, piece in enumerate(pieces)}
    tokenizer = Tokenizer(models.WordPiece(numbers, unk_token="[UNK]"))
    tokenizer.normalizer = normalizers.BertNormalizer(lowercase=False)
    tokenizer.pre_tokenizer = pre_tokenizers.BertPreTokenizer()
    return tokenizer


def cut(tokenizer, text, as_written=True):
    """Each subword with its first and last token."""
    side = corpus_from_sentences([text], ["x"], max_length=1000).source
    ids, owners = Subwords(tokenizer, side, as_written).sentence(0)
    return [(tokenizer.id_to_token(k), *own) for k, own in zip(ids, owners.tolist(), strict=True)]


@pytest.mark.parametrize(
    ("tokens", "written"),
    [
        ("法 と し て は 、 13 年", "法としては、13年"),
        ("ไป มา cat cat", "ไปมาcat cat"),
        ("cat , cat", "cat, cat"),
        ("한 국", "한 국"),
    ],
)
def test_the_subwords_are_those_of_the_written_text(unigram, tokens, written):
    assert [piece for piece, *_ in cut(unigram, tokens)] == unigram.encode(written).tokens
    assert [piece for piece, *_ in cut(unigram, tokens, False)] == unigram.encode(tokens).tokens


def test_a_subword_belongs_to_every_token_that_it_spans(unigram, wordpiece):
    assert cut(unigram, "cat cat 法 と し て は 、")[-3:] == [
        ("法", 2, 2),
        ("としては", 3, 6),
        ("、", 7, 7),
    ]
    assert cut(wordpiece, "法 と し て は") == [("法", 0, 0), ("として", 1, 3), ("##は", 4, 4)]


def test_no_word_becomes_unreadable_by_being_joined(wordpiece):
    assert cut(wordpiece, "と ぬ") == [("と", 0, 0), ("ぬ", 1, 1)]
    assert cut(wordpiece, "と ゑ は") == [("と", 0, 0), ("[UNK]", NOBODY, NOBODY), ("は", 2, 2)]
    found = cut(wordpiece, "と " * 150)
    assert [first for _, first, _ in found] == list(range(150))
    assert [piece for piece, *_ in found].count("##と") == 148
