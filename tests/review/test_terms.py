import csv
import re
from collections import Counter
from math import prod
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tensorgram import Aligner, TensorgramError, check_pairs, extract_terms, read_bitext
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.terms.lexis import Lexis
from tensorgram.terms.matching import PhraseForms, find_uses
from tests.review.memory import TERMS, pairs

MEMORY = Path(__file__).resolve().parents[2] / "examples" / "tutorial" / "memory.tmx"


def table(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, dialect="excel-tab"))


def uses(pattern, side=0):
    return sum(len(re.findall(rf"\b{pattern}\b", pair[side])) for pair in pairs())


def test_the_corpuss_terms_come_first_in_their_own_case_and_glue_never():
    found = extract_terms(pairs(), languages="en-de")
    assert {term.source: term.target for term in found[: len(TERMS)]} == TERMS
    edges = {term.source.split()[edge] for term in found for edge in (0, -1)}
    assert not edges & {"the", "and", "in", "or", "for"}
    by_source = {term.source: term for term in found}

    keyboard = by_source["keyboard"]
    assert (keyboard.forms, keyboard.target_forms) == (("keyboards",), ("Tastaturen",))
    assert keyboard.count == uses("keyboards?") and "keyboards" not in by_source
    assert keyboard.example in pairs() and "Tastatur" in keyboard.example[1]

    [(rival, share)] = by_source["password"].others
    assert rival == "Passwort"
    assert share == pytest.approx(uses("Passwort", 1) / uses("password"), abs=0.05)
    assert len(extract_terms(pairs(), top=3)) == 3


def test_given_terms_are_looked_up_in_their_order():
    wanted = ["Hard  Disk", "keyboards", "printers", "zebra", "firmware", "Hard Disk"]
    model = Aligner.train(pairs(), tokenize=True, lowercase=True)
    assert [
        (t.source, t.target, t.count) for t in extract_terms(pairs(), terms=wanted, model=model)
    ] == [
        ("Hard Disk", "Festplatte", uses("hard disk")),
        ("keyboards", "Tastaturen", uses("keyboards")),
        ("printers", "Drucker", uses("printer")),
        ("zebra", "", 0),
        ("firmware", "interne Software", uses("firmware")),
    ]


@pytest.mark.parametrize("apostrophe", "'’")
@pytest.mark.parametrize("languages", ["en-fr", "en-de"])  # whose rules cut in different places
def test_a_word_is_cut_at_an_apostrophe_only_to_shed_a_clitic(apostrophe, languages):
    memory = [[side.replace("'", apostrophe) for side in pair] for pair in read_bitext(MEMORY)]
    found = {term.source: term.target for term in extract_terms(memory, languages=languages)}
    assert (found["today"], found["hotel"]) == (f"aujourd{apostrophe}hui", "hôtel")
    assert "doesn" not in found
    french = extract_terms([pair[::-1] for pair in memory], languages=languages.split("-")[::-1])
    assert {f"aujourd{apostrophe}hui", "hôtel"} <= {term.source for term in french}


def test_no_rival_is_likelier_than_the_translation():
    terms = [term for term in extract_terms(read_bitext(MEMORY)) if term.others]
    assert terms and all(term.probability >= term.others[0][1] for term in terms)


def test_a_use_within_a_longer_term_counts_for_little():
    text = [*pairs(), *[("Test the printer today.", "Teste die Presse heute.")] * 300]
    lists = ["printer"], ["printer", "printer today"]
    alone, beside = (extract_terms(text, terms=terms)[0] for terms in lists)
    assert (alone.target, beside.target) == ("Presse", "Drucker")


@pytest.mark.parametrize("glossary", ["terms.tbx", "terms.tsv"])
def test_check_allows_the_forms_that_terms_grouped(cli, glossary):
    cli("terms", f"data.bitext={MEMORY}", "hydra.run.dir=run")
    [visit] = (row for row in table("run/terms.tsv") if row["source"] == "visit")
    assert (visit["target"], visit["target_forms"]) == ("visitons", "visite")
    findings = check_pairs(read_bitext(MEMORY), glossary=f"run/{glossary}", threshold=0.01)
    found = {finding.found for finding in findings if finding.kind == "term"}
    assert "palais" in found and "visite" not in found


def test_tags_are_no_terms_and_stay_in_the_example():
    tagged = [tuple(f'<uicontrol href="page">{side}</uicontrol>' for side in p) for p in pairs()]
    found = extract_terms(tagged)
    assert found[0].source in TERMS and found[0].example in tagged
    assert not any("uicontrol" in term.source or "href" in term.source for term in found)


@given(
    st.lists(st.lists(st.sampled_from(["a", "b", "ab"]), min_size=1, max_size=6), min_size=1),
    st.lists(st.lists(st.sampled_from(["a", "b", "ab"]), min_size=1, max_size=3), min_size=1),
)
def test_uses_are_those_that_a_plain_search_finds(sentences, phrases):
    terms = list(dict.fromkeys(map(" ".join, phrases)))
    side = Lexis(corpus_from_sentences(sentences, sentences).source)
    expected = {
        (terms.index(text), first + s, first + t)
        for sentence, first in zip(sentences, side.offsets, strict=False)
        for s in range(len(sentence))
        for t in range(s + 1, len(sentence) + 1)
        if (text := " ".join(sentence[s:t])) in terms
    }
    assert Counter(zip(*find_uses(side, terms), strict=True)) == Counter(expected)


@given(
    st.lists(st.lists(st.sampled_from("abcd"), min_size=1, max_size=6), min_size=1),
    st.lists(st.lists(st.sampled_from("abcx"), min_size=1, max_size=3).map(tuple)),
)
def test_inflected_uses_are_those_that_a_plain_search_finds(sentences, phrases):
    likeness = {"aa": 1, "ab": 0.5, "bb": 1, "cd": 0.25}
    side = Lexis(corpus_from_sentences(sentences, sentences).source)

    def forms(word):
        return {k: likeness[word + w] for k, w in enumerate(side.words) if word + w in likeness}

    expected = [
        (term, first + s, first + s + len(phrase), alike)
        for term, phrase in enumerate(phrases)
        for sentence, first in zip(sentences, side.offsets, strict=False)
        for s in range(len(sentence) - len(phrase) + 1)
        if (alike := prod(likeness.get(w + sentence[s + k], 0) for k, w in enumerate(phrase)))
    ]
    found, alike = PhraseForms(side, phrases, forms).uses()
    assert list(zip(*found, alike, strict=True)) == expected


def test_a_term_without_spaces_is_found_however_it_was_cut():
    side = Lexis(
        corpus_from_sentences(["机器 翻译", "机 器翻译", "用机器 翻译的"], ["x"] * 3).source
    )
    assert find_uses(side, ["机器翻译"]).starts.tolist() == [0, 2]
    assert find_uses(side, ["机器翻译"], inside_words=True).starts.tolist() == [0, 2, 4]


def test_the_command_writes_a_table_and_tbx_that_check_reads(cli, files):
    odd = [("Test the =R&D<1 today.", "Teste die =F&E<1 heute.")] * 2
    files(**{"a.tsv": ["en\tde", *map("\t".join, [*pairs(), *odd, ("Open.", "")])]})
    files(wanted=["hard disk", "=R&D<1", "zebra"])
    out = cli("terms", "data.bitext=a.tsv", "terms=wanted", "hydra.run.dir=run").out
    assert "Translated 2 of the 3 given terms" in out and "Skipped 1" in out
    rows = table("run/terms.tsv")
    assert list(rows[0])[:6] == ["source", "target", "count", "probability", "others", "example"]
    assert [row["source"] for row in rows] == ["hard disk", "'=R&D<1", "zebra"]

    root = ElementTree.parse("run/terms.tbx").getroot()
    assert (root.tag, [child.tag for child in root]) == ("martif", ["martifHeader", "text"])
    entries = root.findall("text/body/termEntry")
    assert [[term.text for term in entry.findall("langSet/tig/term")] for entry in entries] == [
        [row[side].removeprefix("'") for side in ("source", "target")] for row in rows[:2]
    ]
    assert [list(each.attrib.values()) for each in entries[0].findall("langSet")] == [
        ["en"],
        ["de"],
    ]

    files(**{"b.tsv": ["de\ten", "Prüfe die Platine.\tCheck the hard disk."]})
    for glossary in ("run/terms.tbx", "run/terms.tsv"):
        cli(
            "check",
            "data.bitext=b.tsv",
            "data.pair=en-de",
            f"glossary={glossary}",
            "hydra.run.dir=c",
        )
        assert [(row["text"], row["expected"]) for row in table("c/findings.tsv")] == [
            ("hard disk", "Festplatte")
        ]


def test_too_little_text_gives_no_terms_and_no_tbx(cli, files):
    files(a=["Hello. ||| Hallo."])
    assert "No term recurs" in cli("terms", "data.bitext=a", "hydra.run.dir=run").out
    assert table("run/terms.tsv") == [] and not Path("run/terms.tbx").exists()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ([], {}, "The text is empty"),
        ([("a", "")], {}, "Every pair was skipped"),
        ([("a", "b")], {"top": 0}, "from 1"),
        ([("a", "b")], {"terms": [" "]}, "holds no terms"),
        ([("a", "b")], {"terms": [("a", "b")]}, "Item 1"),
        ([("a", "b")], {"terms": "absent.txt"}, "does not exist"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(TensorgramError, match=message):
        extract_terms(text, **options)


def test_the_dictionary_counts_the_runs_own_links(cli, files):
    cli("train", "data.size=100", "hydra.run.dir=run")
    sides = [Path(f"run/tokens.{end}").read_text().splitlines()[:20] for end in ("src", "tgt")]
    files(source=sides[0], target=sides[1])
    cli("align", "model=run", "data.source=source", "data.target=target", "hydra.run.dir=new")
    linked = Counter(
        (source.split()[int(i)], target.split()[int(j)])
        for source, target, line in zip(*sides, open("new/alignments.txt"), strict=True)  # noqa: SIM115
        for i, j in re.findall(r"(\d+)-(\d+)", line)
    )
    rows = table("new/dictionary.tsv")
    assert {(row["source"], row["target"]): float(row["count"]) for row in rows} == linked
    of_source = sum(count for (word, _), count in linked.items() if word == rows[0]["source"])
    assert float(rows[0]["p(target|source)"]) == pytest.approx(
        max(linked.values()) / of_source, 1e-3
    )
