"""The guide in torch, on any device: the lexicon, both directions, and their agreement."""

import torch
from jaxtyping import Int
from torch import Tensor

from tensorgram.corpus.batches import Batch
from tensorgram.corpus.grid import Grid, real_tokens
from tensorgram.device import to_device
from tensorgram.evidence.guide import hmm, lexicon
from tensorgram.evidence.guide.constants import SIMILARITY, UNIT
from tensorgram.evidence.guide.interface import PLANES, Guidance, Tables
from tensorgram.evidence.guide.lexicon import Tokens
from tensorgram.evidence.guide.words import FEATURES
from tensorgram.evidence.planes import Evidence


class TorchGuide:
    def __init__(self, tables: Tables, keys: Int[Tensor, "entries"]) -> None:
        self.tables, self._keys, device = tables, keys, keys.device
        self._words = [
            ([to_device(part, device) for part in words[:-1]], words.totals.tolist())
            for words in (tables.source, tables.target)
        ]
        self._jumps = None if tables.jumps is None else to_device(tables.jumps, device)

    def run(self, batch: Batch, *, counts_jumps: bool = False, evidence: bool = False) -> Guidance:
        tables, grid = self.tables, Grid(batch, self._keys.device)
        tokens = [
            Tokens._make([*(part[ids] for part in parts), totals])
            for (parts, totals), ids in zip(self._words, grid.ids, strict=True)
        ]
        real = real_tokens(grid.lengths, *batch.shape[1:])
        entries = tables.table[grid.entries(self._keys)]
        own = None
        if tables.own_shares is not None:
            own = grid.padded(tables.own_shares[grid.cells]) / UNIT
        weights = [
            lexicon.token_weights(side, None if own is None else own.sum(axis), tables.constants)
            for side, axis in zip(tokens, (2, 1), strict=True)
        ]

        def direction(given: int) -> tuple[Tensor, hmm.Expected]:
            """Word probabilities and posteriors as [batch, n, m], whichever side is given."""

            def turned(cells: Tensor) -> Tensor:
                return cells.transpose(1, 2) if given else cells

            words = turned(grid.real) * lexicon.word_probabilities(
                turned(entries),
                None if own is None else turned(own),
                tokens[given],
                tokens[1 - given],
                tables.constants,
            )
            (fertility, _), (_, null) = weights[given], weights[1 - given]
            model = words * fertility[..., None], null.where(real[1 - given], 1.0)
            lengths, classes = grid.lengths[:, given], tokens[given].jump_class
            if self._jumps is None:
                found = hmm.model_one(*model, lengths)
            else:
                found = hmm.jump_model(*model, lengths, classes, self._jumps[given], counts_jumps)
            return turned(words), found._replace(posteriors=turned(found.posteriors))

        (forward_word, forward), (reverse_word, reverse) = direction(0), direction(1)
        agreed = forward.posteriors * reverse.posteriors
        if tables.is_lenient:
            agreed = agreed.sqrt()
        jump_counts = found = None
        if forward.jump_counts is not None and reverse.jump_counts is not None:
            jump_counts = torch.stack([forward.jump_counts, reverse.jump_counts])
        if evidence:
            planes = forward.posteriors, reverse.posteriors, forward_word, reverse_word
            spelling = entries[..., SIMILARITY] * grid.real
            source, target = (
                dict(zip(FEATURES, (side.features * within[..., None]).unbind(2), strict=True))
                for side, within in zip(tokens, real, strict=True)
            )
            named = dict(zip(PLANES, (*planes, spelling), strict=True))
            found = Evidence(grid.lengths, named, source, target)
        shares = grid.packed((agreed * UNIT + 0.5).to(torch.uint8))
        log_likelihoods = forward.log_likelihoods + reverse.log_likelihoods
        return Guidance(shares, log_likelihoods, jump_counts, found)
