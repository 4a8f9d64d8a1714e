"""Train a small network to align words through the SBITG's log Z, without gold links.

    python examples/neural_scorer.py

The network gives every rule of the grammar a probability, and these sum to one. Z is then the
probability of a sentence pair. With free scores, the network could raise log Z for ever by
raising them all.
"""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor, nn

from tensorgram import SBITG
from tensorgram.corpus.demo import DemoPair, generate  # internal; use your own text instead

BATCH_SIZE, WIDTH, BEAM = 50, 32, 25


class WordEncoder(nn.Module):
    """A vector for each word of one language, and its score as a singleton."""

    def __init__(self, sentences: Sequence[list[str]]) -> None:
        super().__init__()
        words = sorted({word for sentence in sentences for word in sentence})
        self.numbers = {word: number for number, word in enumerate(words)}
        self.embeddings = nn.Parameter(torch.randn(len(words), WIDTH))
        self.layers = nn.Sequential(nn.Linear(WIDTH, WIDTH), nn.Tanh(), nn.Linear(WIDTH, WIDTH + 1))

    def forward(self) -> tuple[Tensor, Tensor]:
        encoded = self.layers(self.embeddings)
        return encoded[:, 1:], encoded[:, 0]

    def padded(self, sentences: Sequence[list[str]]) -> Tensor:
        rows = [torch.tensor([self.numbers[word] for word in words]) for words in sentences]
        return nn.utils.rnn.pad_sequence(rows, batch_first=True)


class Scorer(nn.Module):
    def __init__(self, pairs: Sequence[DemoPair]) -> None:
        super().__init__()
        self.source = WordEncoder([pair[0] for pair in pairs])
        self.target = WordEncoder([pair[1] for pair in pairs])
        self.kinds = nn.Parameter(torch.zeros(5))  # pair, two singletons, straight, inverted

    def forward(self, pairs: Sequence[DemoPair]) -> SBITG:
        source_vectors, source_alone = self.source()
        target_vectors, target_alone = self.target()
        # p(rule) = p(kind of rule) * p(its words | kind)
        kind = self.kinds.log_softmax(0)
        together = source_vectors @ target_vectors.T  # [source words, target words]
        together = kind[0] + together - together.logsumexp((0, 1))
        source_alone = kind[1] + source_alone.log_softmax(0)
        target_alone = kind[2] + target_alone.log_softmax(0)

        sources, targets = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        source, target = self.source.padded(sources), self.target.padded(targets)
        return SBITG(
            together[source[:, :, None], target[:, None, :]],  # [batch, n, m]
            source_alone[source],
            target_alone[target],
            straight=kind[3],
            inverted=kind[4],
            source_lengths=[len(words) for words in sources],
            target_lengths=[len(words) for words in targets],
            b=BEAM,
        )


@torch.no_grad()
def evaluate(scorer: Scorer, pairs: Sequence[DemoPair]) -> tuple[float, float]:
    """The mean log Z, and the AER of the best parses. Only this function reads the true links."""
    derivations = scorer(pairs)
    found = {tuple(link) for link in derivations.argmax.links.nonzero().tolist()}
    true = {(row, i, j) for row, pair in enumerate(pairs) for i, j in pair.links}
    return derivations.partition.mean().item(), 1 - 2 * len(found & true) / (len(found) + len(true))


def train(size: int = 1000, epochs: int = 6) -> Iterator[tuple[float, float]]:
    """Yield the evaluation before training and after each epoch."""
    torch.manual_seed(0)
    pairs = generate(size)
    scorer = Scorer(pairs)
    optimiser = torch.optim.Adam(scorer.parameters(), lr=0.02)
    yield evaluate(scorer, pairs[:100])
    for _ in range(epochs):
        for start in range(0, size, BATCH_SIZE):
            loss = -scorer(pairs[start : start + BATCH_SIZE]).partition.mean()
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
        yield evaluate(scorer, pairs[:100])


if __name__ == "__main__":
    for epoch, (log_z, aer) in enumerate(train()):
        print(f"epoch {epoch}: log Z {log_z:.1f} a pair, AER {aer:.1%}")
