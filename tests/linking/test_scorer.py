"""The scorers' named inputs, the twin against its definition, and fitting."""

import math

import pytest
import torch
from torch.testing import assert_close

from tensorgram.alignments.accuracy import score_links
from tensorgram.alignments.formats import MarkedLinks
from tensorgram.evidence.planes import Evidence, joined
from tensorgram.linking import cpu_scorer, fitting
from tensorgram.linking.fitting import Example, Plan
from tensorgram.linking.inputs import read_inputs
from tensorgram.linking.linking import Linking, read_linking, shipped_linking
from tensorgram.linking.links import LinkingConstants
from tensorgram.linking.network import _convolved
from tensorgram.linking.scorer import CellScorer
from tests.evidence.test_guide import AWKWARD, random_pairs, trained

SMALL = Evidence(
    torch.tensor([[2, 2]]),
    {
        "forward": torch.tensor([[[1.0, 2, 0], [3, 4, 0]]]),
        "reverse": torch.tensor([[[5.0, 6, 0], [7, 8, 0]]]),
    },
    {"size": torch.tensor([[10.0, 20]])},
    {"size": torch.tensor([[30.0, 40, 0]])},
)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("forward", [[1, 2], [3, 4]]),
        ("forward+reverse", [[6, 8], [10, 12]]),
        ("forward*reverse@1,-1", [[0, 21], [0, 0]]),
        ("log(forward,0.5)", [[math.log(3), math.log(5)], [math.log(7), math.log(9)]]),
        ("rough_log(forward,1)", [[1, 1.5], [2, 2.25]]),
        ("source.size", [[10, 10], [20, 20]]),
        ("source.size@0,1", [[10, 0], [20, 0]]),
        ("target.size@0,-1", [[0, 30], [0, 30]]),
        ("source.sum(forward)", [[3, 3], [7, 7]]),
        ("target.sum(forward*reverse)", [[26, 44], [26, 44]]),
    ],
)
def test_an_input_is_what_its_name_says(name, expected):
    padded = torch.tensor([[*row, 0.0] for row in expected])
    assert_close(read_inputs(SMALL, [name])[0, 0], padded)


@pytest.fixture(scope="module")
def evidence():
    estimator, shard = trained(random_pairs(AWKWARD), "numba")
    return estimator.guide(shard).run(shard.own, evidence=True).evidence


def random_scorer(inputs, evidence, **options):
    torch.manual_seed(0)
    scorer = CellScorer(inputs, **options)
    fitting.standardise(scorer, [evidence])
    return scorer


@pytest.mark.parametrize(
    "make",
    [
        lambda evidence: shipped_linking("guide").scorer,
        lambda evidence: random_scorer(cpu_scorer.INPUTS, evidence),
        lambda evidence: random_scorer(
            cpu_scorer.INPUTS[::-3], evidence, units=5, least_posterior=0.2, least_neighbour=0.1
        ),
    ],
    ids=["shipped", "random", "some inputs"],
)
def test_the_twin_equals_the_definition(evidence, make):
    scorer = make(evidence)
    found = cpu_scorer.link_probabilities(cpu_scorer.twin_of(scorer), evidence)
    assert_close(found, scorer(evidence).sigmoid(), atol=1e-4, rtol=0)
    assert 0 < (found > 0).sum() < evidence.real.sum()


def test_an_input_that_the_twin_lacks_goes_to_the_definition(evidence):
    scorer = random_scorer(["forward", "spelling@3,3"], evidence)
    assert cpu_scorer.twin_of(scorer) is None
    found = Linking(scorer, LinkingConstants()).probabilities(evidence)
    assert_close(found, scorer(evidence).sigmoid())


def test_padding_changes_no_pair(evidence):
    scorer = shipped_linking("guide").scorer
    together = scorer(evidence).sigmoid()
    assert not together[~evidence.real].any()
    for row, (n, m) in enumerate(evidence.lengths.tolist()):
        assert_close(scorer(evidence.pair(row)).sigmoid()[0], together[row, :n, :m])


def test_a_stored_scorer_comes_back_without_drawing_random_numbers(evidence):
    linking = Linking(random_scorer(["forward"], evidence, units=3), LinkingConstants(even=0.1))
    state = torch.get_rng_state()
    again = read_linking(*linking.stored())
    assert torch.equal(again.scorer(evidence), linking.scorer(evidence))
    assert again.constants == linking.constants and torch.equal(state, torch.get_rng_state())


def attached_examples(count, seed):
    """The gold joins each strong cell's common neighbour in either direction to its link."""
    generator, examples = torch.Generator().manual_seed(seed), []
    for size in (3 + k % 6 for k in range(count)):
        strong = torch.eye(size)[torch.randperm(size, generator=generator)]
        source, target = (torch.rand(2, size, generator=generator) < 0.3).float()
        below, right = torch.zeros(2, size, size)
        below[:-1], right[:, :-1] = strong[1:], strong[:, 1:]
        gold = (strong + below * source[:, None] + right * target).clamp(max=1)
        sides = ({"common": side[None]} for side in (source, target))
        planes = dict.fromkeys(("forward", "reverse"), strong[None])
        examples.append(Example(Evidence(torch.tensor([[size] * 2]), planes, *sides), gold[None]))
    return examples


def test_fitting_learns_a_convention_and_repeats_exactly():
    examples, unseen = attached_examples(64, 0), attached_examples(30, 1)
    inputs = ["forward", "forward@1,0", "forward@0,1", "source.common", "target.common"]
    runs = []
    for _ in range(2):
        scorer = random_scorer(inputs, joined([example.evidence for example in examples]))
        before = fitting.score(scorer, unseen).error_rate(0.5)
        runs.append(list(fitting.fit(scorer, examples, Plan(epochs=10, rate=0.03))))
    assert before > 0.2 and fitting.score(scorer, unseen).error_rate(0.5) == 0
    assert runs[0] == runs[1] and runs[0][-1] < runs[0][0] / 10


def test_the_error_rate_is_that_of_the_score_command():
    gold = MarkedLinks(frozenset({(0, 0), (1, 2)}), frozenset({(0, 0), (1, 2), (1, 1), (0, 2)}))
    probabilities = torch.tensor([[0.9, 0.6, 0.1], [0.0, 0.7, 0.2]])
    scored = fitting.Scored(probabilities.flatten(), fitting.gold_grid(gold, 2, 3).flatten())
    assert scored.error_rate(0.5) == score_links([[(0, 0), (0, 1), (1, 1)]], [gold]).aer == 0.4


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 2, 7), (2, 9, 4)], ids=str)
@pytest.mark.parametrize("dilation", [1, 2, 5])
@torch.no_grad()
def test_nine_products_are_the_convolution(shape, dilation):
    torch.manual_seed(dilation)
    layer, cells = (
        torch.nn.Conv2d(4, 4, 3, padding=dilation, dilation=dilation),
        torch.randn(*shape, 4),
    )
    expected = layer(cells.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
    torch.testing.assert_close(_convolved(layer, cells), expected)
