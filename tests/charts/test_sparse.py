"""The search among the links of positive weight, against the exact chart's definition."""

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.testing import assert_close

from tensorgram.charts.chart import Chart
from tensorgram.charts.grammars import GRAMMARS
from tensorgram.charts.ltg.cpu_sparse import MOST_LINKS, best_parses
from tensorgram.charts.rules import NO_RULE, Search
from tensorgram.linking.links import LinkingConstants, parse_links, rule_weights

SBLTG = GRAMMARS["sbltg"]


def weight_of(nodes, rules):
    _, n, m, _ = rules.pair.shape
    rule, *bispan = nodes.long().unbind(2)
    places = SBLTG.layout.flat_index(rule, tuple(bispan), n, m)
    return rules.flatten().gather(1, places).where(rule != NO_RULE, 0).sum(1).double()


@pytest.mark.parametrize("inversion", [0.0, -0.05, -0.6])
@pytest.mark.parametrize("density", [0.08, 0.2, 0.3])
def test_it_finds_the_exact_charts_best_derivation(density, inversion):
    random = torch.Generator().manual_seed(0)
    weights = torch.rand(48, 7, 8, generator=random)
    weights = weights.where(torch.rand(weights.shape, generator=random) < density, -weights)
    lengths = torch.stack([torch.randint(1, k + 1, (48,), generator=random) for k in (7, 8)], 1)
    lengths[:24] = torch.tensor([7, 8])
    rules = rule_weights(weights, SBLTG, LinkingConstants(1, 0, inversion))
    exact = Chart(SBLTG, Search(None, False), "torch").parse(rules, lengths, best=True)

    found = best_parses(weights, inversion, lengths)
    solved = ~found.log_z.isnan()
    assert solved.sum() >= 46
    for nodes in (exact.nodes, found.nodes):
        assert_close(found.log_z[solved], weight_of(nodes, rules)[solved], atol=1e-5, rtol=0)
    links = (parse_links(parse.nodes[solved], SBLTG.layout, 7, 8) for parse in (found, exact))
    assert torch.equal(*links)
    for nodes, (n, m) in zip(found.nodes[solved].tolist(), lengths[solved].tolist(), strict=True):
        assert SBLTG.tree(nodes).bispan == (0, n, 0, m)


@given(st.lists(st.sampled_from("1234"), min_size=1, max_size=7), st.integers(0, 40))
def test_a_derivable_order_keeps_every_link_wherever_it_lies(corners, margin):
    size, links = len(corners), []
    rows, columns = list(range(size)), list(range(margin, margin + size))
    for corner in corners:
        links.append((rows.pop(-(corner in "34")), columns.pop(-(corner in "24"))))
    weights = torch.full((1, size, margin + size), -1.0)
    weights[0][tuple(zip(*links, strict=True))] = 1
    found = best_parses(weights, 0.0, torch.tensor([weights.shape[1:]]))
    assert SBLTG.tree(found.nodes[0].tolist()).links() == sorted(links)
    assert found.log_z == size


def test_it_gives_up_on_too_many_links_and_on_too_many_that_cross():
    size = MOST_LINKS + 1
    scattered = torch.eye(size)[torch.randperm(size, generator=torch.Generator().manual_seed(0))]
    weights = torch.stack([torch.eye(size), torch.eye(size), scattered])
    lengths = torch.tensor([[size - 1, size], [size, size], [size - 1, size]])
    found = best_parses(weights, -0.1, lengths)
    assert found.log_z[0] == MOST_LINKS and found.log_z[1:].isnan().all()
    assert (found.nodes[1:] == NO_RULE).all()
