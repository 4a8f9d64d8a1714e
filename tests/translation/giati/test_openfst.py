"""OpenFst reads the export, and searches it by itself."""

import numpy as np
import pytest
from hypothesis import given, settings

from tensorgram.translation import writing
from tensorgram.translation.giati.decoder import symbol_features
from tensorgram.translation.giati.inference import infer
from tensorgram.translation.giati.openfst import write_openfst
from tensorgram.translation.giati.segmentation import label_words, segment_by_links
from tests.translation.giati.reference import (
    FEATURES,
    Enumerator,
    bitext_of,
    corpora,
    decode,
    orders,
    penalties,
    strings_of,
    texts,
)

REASON = 'OpenFst is missing. Install it with: pip install ".[automata]"'
pynini = pytest.importorskip("pynini", reason=REASON)
pywrapfst = pytest.importorskip("pywrapfst", reason=REASON)


def exported(transducer, folder, weights=(0, 0)):
    write_openfst(transducer, symbol_features(transducer, FEATURES) @ np.array(weights), folder)
    source, target = (
        pynini.SymbolTable.read_text(str(folder / name)) for name in ("source.syms", "target.syms")
    )
    compiler = pywrapfst.Compiler(
        isymbols=source, osymbols=target, keep_isymbols=True, keep_osymbols=True
    )
    compiler.write((folder / "transducer.txt").read_text(encoding="utf-8"))
    return pynini.Fst.from_pywrapfst(compiler.compile())


def shortest_path(fst, sentence):
    """Its words, with ? for the unknown one, and its score."""
    text = " ".join(word if fst.input_symbols().member(word) else "<unk>" for word in sentence)
    paths = pynini.accep(text, token_type=fst.input_symbols()) @ fst
    best = pynini.shortestpath(paths).paths(output_token_type=fst.output_symbols())
    return tuple(best.ostring().replace("<unk>", "?").split()), -float(best.weight())


@pytest.mark.parametrize("segment", [label_words, segment_by_links])
@settings(max_examples=12)
@given(pairs=corpora(), text=texts, order=orders, weights=penalties)
def test_the_shortest_path_is_the_decoders_but_for_free_back_off(
    segment, tmp_path, monkeypatch, pairs, text, order, weights
):
    monkeypatch.setattr(writing, "LINES_PER_WRITE", 17)
    bitext = bitext_of(pairs)
    transducer = infer(bitext, segment(bitext), order)
    enumerator = Enumerator(pairs, strings_of(bitext, segment(bitext)), order)
    fst = exported(transducer, tmp_path, weights)
    assert fst.verify()
    known = {word for source, _, _ in pairs for word in source}
    for sentence in text:
        sentence = [word if word in known else "?" for word in sentence]
        words, score = shortest_path(fst, sentence)
        scores = enumerator.translations(sentence, "epsilon", weights)
        assert [scores[words], max(scores.values())] == pytest.approx([score] * 2, abs=1e-4)
        [(_, decoded, _)] = decode(transducer, [sentence], weights)
        assert score == pytest.approx(decoded, abs=1e-4) if order <= 2 else score > decoded - 1e-4


@given(corpora(), texts)
def test_back_off_read_as_failure_gives_the_word_decoder(tmp_path, pairs, text):
    bitext = bitext_of(pairs)
    transducer = infer(bitext, label_words(bitext), 3)
    fst = exported(transducer, tmp_path)

    def cheapest(state, labels):
        arcs = list(fst.arcs(state))
        if emitting := [arc for arc in arcs if arc.olabel and not arc.ilabel]:
            return float(emitting[0].weight) + cheapest(emitting[0].nextstate, labels)
        if not labels:
            return float(fst.final(state))
        if reading := [arc for arc in arcs if arc.ilabel == labels[0]]:
            return min(float(arc.weight) + cheapest(arc.nextstate, labels[1:]) for arc in reading)
        [backoff] = [arc for arc in arcs if not arc.ilabel]
        return float(backoff.weight) + cheapest(backoff.nextstate, labels)

    table = fst.input_symbols()
    for sentence in text:
        labels = [table.find(word if table.member(word) else "<unk>") for word in sentence]
        [(_, score, _)] = decode(transducer, [sentence], always=False)
        assert cheapest(fst.start(), labels) == pytest.approx(-score, abs=1e-4)


def test_figure_5_puts_the_weight_first_and_the_output_last(tmp_path):
    bitext = bitext_of([("abc", "XY", {(0, 1), (2, 0)})])
    exported(infer(bitext, segment_by_links(bitext), 1), tmp_path)
    chain = [line.split() for line in (tmp_path / "transducer.txt").read_text().splitlines()[-4:]]
    assert [" ".join(arc[:4]) for arc in chain] == [
        "0 1 a <eps>",
        "1 2 b <eps>",
        "2 3 c X",
        "3 0 <eps> Y",
    ]
    assert [float(arc[4]) > 0 for arc in chain] == [True, False, False, False]
