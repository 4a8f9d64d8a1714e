"""The definition against enumeration, and the banded kernel against the definition."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from tensorgram.beads.chart.band import Band
from tensorgram.beads.chart.cpu import best_path, posteriors
from tensorgram.beads.chart.definition import GAPS, inside
from tensorgram.charts import semirings

SHAPES = [*GAPS, (1, 1), (1, 2), (2, 1), (2, 2), (1, 3)]


def enumerated(weights, extension, n, m, i=0, j=0, last=None):
    """The log weight of every path."""
    if (i, j) == (n, m):
        yield 0.0
    for k, (a, b) in enumerate(SHAPES):
        if i + a <= n and j + b <= m:
            own = weights[i][j][k] + (extension if k == last and k < 2 else 0)
            for rest in enumerated(weights, extension, n, m, i + a, j + b, k):
                yield own + rest


def test_the_definition_sums_the_paths_in_each_semiring():
    generator = torch.Generator().manual_seed(0)
    weights = torch.randn(3, 5, 5, len(SHAPES), generator=generator, dtype=torch.float64)
    lengths, extension = torch.tensor([[4, 3], [2, 4], [0, 2]]), torch.tensor(0.7).double()
    log_z, best = (
        inside(weights, extension, SHAPES, lengths, semiring)
        for semiring in (semirings.Log, semirings.Max)
    )
    for row, (n, m) in enumerate(lengths.tolist()):
        paths = list(enumerated(weights[row].tolist(), extension.item(), n, m))
        paths = torch.tensor(paths, dtype=torch.float64)
        assert log_z[row] == pytest.approx(paths.logsumexp(0).item())
        assert best[row] == pytest.approx(paths.max().item())


@given(st.integers(1, 7), st.integers(1, 7), st.integers(1, 3), st.integers(0, 999))
def test_the_kernel_is_the_definition_within_its_band(n, m, radius, seed):
    random = np.random.default_rng(seed)
    borders = np.array([[0, 0], [n, m]])
    points = np.sort(np.concatenate([borders, random.integers(0, [n + 1, m + 1], (4, 2))]), axis=0)
    band, shapes = Band.around(points, radius, borders), np.array(SHAPES)
    i, j = band.corners(np.arange(band.item_starts[-1]))
    weights = random.normal(0, 2, (len(i), len(SHAPES))).astype(np.float32)
    weights[:, 2:][random.random((len(i), len(SHAPES) - 2)) < 0.2] = -np.inf
    whole = torch.full((1, n + 1, m + 1, len(SHAPES)), -torch.inf, dtype=torch.float64)
    whole[0, i, j] = torch.from_numpy(weights).double()
    extension = torch.tensor(1.5, dtype=torch.float64, requires_grad=True)
    arguments = whole.requires_grad_(), extension, SHAPES, torch.tensor([[n, m]])

    log_z = inside(*arguments, semirings.Log)[0]
    marginals, extensions = torch.autograd.grad(log_z, (whole, extension))
    found = posteriors(band, shapes, weights, 1.5)
    assert found.log_z == pytest.approx(log_z.item())
    assert found.extensions == pytest.approx(extensions.item(), abs=1e-6)
    np.testing.assert_allclose(found.beads, marginals[0, i, j], atol=1e-6)

    best = inside(*arguments, semirings.Max)[0]
    used = torch.autograd.grad(best, whole)[0][0].sum(2).nonzero().tolist()
    items, score = best_path(band, shapes, weights, 1.5)
    assert score == pytest.approx(best.item())
    assert items.tolist() == [*used, [n, m]]


def test_a_band_keeps_within_its_documents_and_transposes():
    borders = np.array([[0, 0], [5, 9], [12, 11]])
    points = np.array([[0, 0], [0, 4], [2, 5], [5, 9], [9, 9], [12, 11]])
    band = Band.around(points, 1, borders, widest=1)
    cells, mirrored = (
        [(i, j) for i, ends in enumerate(zip(b.first, b.stop, strict=True)) for j in range(*ends)]
        for b in (band, band.transposed)
    )
    assert all((i < 5) == (j < 9) for i, j in cells) and len(cells) < 5 * 9 + 7 * 2
    assert [mirrored[k][::-1] for k in band.in_transposed] == cells
