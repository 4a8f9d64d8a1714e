"""The general parser beside the bracketing charts' torch definition, which compiles nothing."""

import math

import pytest
import torch

from tensorgram import SBITG, SBLTG, Aligner, TensorgramError
from tensorgram.corpus.demo import generate
from tensorgram.transducers import ITG, LTG
from tests.estimators.test_stored_models import stored_model

CLASSES = {"sbltg": LTG, "sbitg": ITG}
#: The bodies of the charts' pair, source, target and structural rules, as docs/library.md has them.
BODIES = {
    "sbltg": (
        ["[{e}/{f} A]", "<{e}/{f} A>", "<A {e}/{f}>", "[A {e}/{f}]"],
        ["{e}/ A", "A {e}/"],
        ["/{f} A", "A /{f}"],
        ["/"],
    ),
    "sbitg": (["{e}/{f}"], ["{e}/"], ["/{f}"], ["[A A]", "<A A>"]),
}


def bodies(grammar, source, target):
    """In the order of the charts' flattened weights."""
    pair, alone, unmatched, structure = BODIES[grammar]
    found = [body.format(e=e, f=f) for e in source for f in target for body in pair]
    found += [body.format(e=e) for e in source for body in alone]
    return found + [body.format(f=f) for f in target for body in unmatched] + structure


def chart(grammar, flat, n, m, **options):
    kinds = [(4,), (2,), (2,)] if grammar == "sbltg" else [(), (), ()]
    shapes = [(1, n, m, *kinds[0]), (1, n, *kinds[1]), (1, m, *kinds[2])]
    shapes += [(1,)] * len(BODIES[grammar][3])
    parts = zip(flat.split([math.prod(shape) for shape in shapes]), shapes, strict=True)
    build = SBLTG if grammar == "sbltg" else SBITG
    return build(*(part.view(shape) for part, shape in parts), backend="torch", **options)


def stored(grammar, estimator):
    return Aligner.load(stored_model(1, f"{grammar}-{estimator}"), device="cpu")


def short_training_pairs():
    return sorted((pair[:2] for pair in generate(30)), key=lambda pair: len(pair[0]))[:2]


@pytest.mark.parametrize("b", [None, 1, 4])
@pytest.mark.parametrize("n, m", [(1, 1), (3, 0), (2, 5), (5, 4)])
def test_log_z_counts_and_links_equal_the_charts(grammar, n, m, b):
    source, target = [f"e{i}" for i in range(n)], [f"f{j}" for j in range(m)]
    written = bodies(grammar, source, target)
    generator = torch.Generator().manual_seed(10 * n + m)
    flat = torch.randn(len(written), dtype=torch.float64, generator=generator)
    lines = zip(written, flat.exp().tolist(), strict=True)
    general = ITG.from_text("\n".join(f"A -> {body} : {weight}" for body, weight in lines))
    general = general.to_ltg() if grammar == "sbltg" else general
    expected = chart(grammar, flat, n, m, b=b, ranking="plain")

    log_z = general.log_weight(source, target, b=b)
    assert log_z == pytest.approx(expected.partition.item(), abs=1e-10)
    counts = torch.cat([part.flatten() for part in expected.marginals]).tolist()
    assert general.reestimate([source], [target], b=b).counts == pytest.approx(counts, abs=1e-10)
    assert general.parse(source, target, b=b).links == expected.parses()[0].links()


def test_an_em_model_keeps_its_log_z(grammar):
    aligner = stored(grammar, "em")
    model, tables = aligner._model, aligner._model.tables
    general = CLASSES[grammar].from_aligner(aligner)
    assert sum(rule.weight for rule in general.rules) == pytest.approx(1, abs=1e-5)
    rows = dict(zip(tables["keys"].tolist(), tables["pair"].tolist(), strict=True))
    unseen = [0.0] * tables["pair"].shape[1]
    for source, target in short_training_pairs():
        e, f = model.word_numbers(0, source), model.word_numbers(1, target)
        counts = [count for i in e for j in f for count in rows.get(i << 32 | j, unseen)]
        counts += [*tables["source"][e].flat, *tables["target"][f].flat, *tables["structure"]]
        flat = (
            torch.tensor(counts, dtype=torch.float64).clamp(min=1e-9) / tables["total"][0]
        ).log()
        expected = chart(grammar, flat, len(e), len(f)).partition.item()
        assert general.log_weight(source, target) == pytest.approx(expected, abs=1e-5)


def test_a_guided_model_gives_a_stochastic_grammar_of_its_lexicon(grammar):
    aligner = stored(grammar, "guided")
    general = CLASSES[grammar].from_aligner(aligner)
    assert sum(rule.weight for rule in general.rules) == pytest.approx(1, abs=1e-5)
    by_pair = {}
    for rule in general.rules:
        sides = [sum((p[side] for p in rule.body if p != "A"), ()) for side in (0, 1)]
        by_pair[sides[0] + sides[1]] = by_pair.get(sides[0] + sides[1], 0) + rule.weight
    first, *others = aligner.dictionary()[:10]
    for entry in others:
        ratio = by_pair[entry[:2]] / by_pair[first[:2]]
        assert ratio == pytest.approx(entry.links / first.links, rel=1e-5)
    assert general.translate("mon tableau .").target == ("my", "painting", ".")
    found = general.parse("mon garçon me regarde .", "my boy watches me .")
    assert found.links == [(0, 0), (1, 1), (2, 3), (3, 2), (4, 4)]


def test_min_count_drops_word_pairs_but_no_parse(grammar, estimator):
    aligner, cls = stored(grammar, estimator), CLASSES[grammar]
    whole, small = cls.from_aligner(aligner), cls.from_aligner(aligner, min_count=2)
    assert set(small.rules) < set(whole.rules)
    assert all(small.parse(*pair, b=2) for pair in short_training_pairs())
    assert cls.from_text(str(small)) == small


def test_the_other_class_is_named():
    with pytest.raises(TensorgramError, match="holds an SBITG. Use ITG.from_aligner"):
        LTG.from_aligner(stored("sbitg", "em"))
    with pytest.raises(TensorgramError, match=r"Give Aligner.load\(folder\)"):
        LTG.from_aligner("model")
