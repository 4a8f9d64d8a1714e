"""The charts against figures and code that others published."""

import itertools
import math

import pytest
import torch
import torch_struct

from tensorgram import SBITG, SBLTG

# Table 5.1 of Saers's thesis on linear transductions
PERMUTATIONS = {
    "sbltg": [1, 2, 6, 20, 68, 232, 792, 2704],
    "sbitg": [1, 2, 6, 22, 90, 394, 1806, 8558],
}


def accepted(grammar, backend, size):
    orders = torch.tensor(list(itertools.permutations(range(size))))
    pair = torch.nn.functional.one_hot(orders).float().log()
    if grammar == "sbltg":
        found = SBLTG(pair[..., None].expand(-1, -1, -1, 4), -math.inf, -math.inf, backend=backend)
    else:
        found = SBITG(pair, -math.inf, -math.inf, backend=backend)
    return int(found.partition.isfinite().sum())


@pytest.mark.parametrize("size", range(1, 6))
def test_accepted_permutations(grammar, backend, size):
    if backend == "triton" and size > 4:
        pytest.skip("too many programs for the interpreter")
    assert accepted(grammar, backend, size) == PERMUTATIONS[grammar][size - 1]


@pytest.mark.parametrize("size", [6, 7, pytest.param(8, marks=pytest.mark.slow)])
@pytest.mark.usefixtures("no_fallback")  # which would confirm each refusal, one at a time
def test_accepted_permutations_of_more_items(grammar, size):
    assert accepted(grammar, "numba", size) == PERMUTATIONS[grammar][size - 1]


@pytest.mark.filterwarnings("ignore:.*arg_constraints")
def test_an_itg_with_one_side_empty_is_cky(backend):
    torch.manual_seed(0)
    words, straight, inverted = torch.randn(2, 6), torch.randn(2), torch.randn(2)
    spans = straight.logaddexp(inverted)[:, None, None].repeat(1, 6, 6)
    spans.diagonal(dim1=1, dim2=2).copy_(words)
    expected = torch_struct.CKY_CRF().sum(spans[..., None])
    found = SBITG(torch.zeros(2, 6, 0), words, 0.0, straight, inverted, backend=backend)
    torch.testing.assert_close(found.partition, expected)


def test_trees_print_in_the_notation_of_the_thesis():
    pair = torch.tensor([[[1, 0, 0], [0, 0, 1], [0, 1, 0]]]).log()
    (tree,) = SBITG(pair, -math.inf, -math.inf).parses()
    assert tree.format(["le", "chat", "noir"], ["the", "black", "cat"]) == (
        "[ le/the < chat/cat noir/black > ]"
    )
    corners = torch.full((1, 2, 1, 4), -math.inf)
    corners[0, 0, 0, 1] = 0.0
    (tree,) = SBLTG(corners, torch.tensor([[[-9.0, -9.0], [0.0, -9.0]]]), -9.0).parses()
    assert str(tree) == "< 0/0 [ 1/ε ε/ε ] >"
