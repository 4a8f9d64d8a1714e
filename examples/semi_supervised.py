"""Train a small word aligner on real text, from a little gold and much text without gold.

    python examples/semi_supervised.py SOURCE TARGET GOLD [--labelled 100]

SOURCE and TARGET are tokenised text, a sentence a line, and GOLD has links for their first lines.
The first of those are trained on, and the others measure the AER. The script trains the same
network three times: on the gold, on the text, and on both.

The supervised loss is the probability of the derivations nearest to the gold. The unsupervised one
is contrastive: a sentence should have a higher log Z with its own translation than with another.
Raising log Z alone would teach nothing, since the network could do that by raising every score.
"""

import argparse
import random
import zlib
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import pad_sequence

from tensorgram import SBLTG, MarkedLinks, links_to_mask, mask_to_links, read_links, score

Sentence = Sequence[str]
Pair = tuple[Sentence, Sentence]

BUCKETS, WIDTH = 1 << 15, 64
BATCH_SIZE, STEPS, LEARNING_RATE = 32, 100, 0.02
GOLD_BATCH_SIZE, TEXT_WEIGHT = 4, 0.25
LONGEST = 40  # tokens a side in training, since the exact chart costs O(n^2 m^2)


@cache
def spelling(word: str) -> list[int]:
    """A number for the word, and for each run of three and of four letters in it."""
    marked = f"<{word.lower()}>"
    runs = [marked[at : at + size] for size in (3, 4) for at in range(len(marked) - size + 1)]
    return [zlib.crc32(piece.encode()) % BUCKETS for piece in (marked, *runs)]


class Network(nn.Module):
    """Scores a link by its words' vectors and by how far it lies from the diagonal.

    Both languages share the vectors of letter runs, so names and cognates start out alike.
    """

    def __init__(self) -> None:
        super().__init__()
        self.letters = nn.EmbeddingBag(BUCKETS, WIDTH, mode="mean", sparse=True)
        self.link = nn.Linear(2, 1)  # of the cosine and the distance
        self.corners = nn.Parameter(torch.zeros(4))
        with torch.no_grad():
            self.link.weight.copy_(torch.tensor([[1.0, -1.0]]))
            self.link.bias.zero_()

    def vectors(self, sentences: Sequence[Sentence]) -> Tensor:
        """[batch, tokens, WIDTH], of length one."""
        words = [spelling(word) for sentence in sentences for word in sentence]
        starts = torch.tensor([0] + [len(pieces) for pieces in words[:-1]]).cumsum(0)
        vectors = self.letters(
            torch.tensor([piece for pieces in words for piece in pieces]), starts
        )
        by_sentence = nn.functional.normalize(vectors).split([len(words) for words in sentences])
        return pad_sequence(list(by_sentence), batch_first=True)

    def forward(self, pairs: Sequence[Pair]) -> SBLTG:
        sources, targets = zip(*pairs, strict=True)
        n, m = (torch.tensor([len(words) for words in side]) for side in (sources, targets))
        # [batch, n, m]
        cosine = self.vectors(sources) @ self.vectors(targets).mT
        i, j = ((torch.arange(int(k.max())) + 0.5) / k[:, None] for k in (n, m))
        distance = (i[:, :, None] - j[:, None, :]).abs()
        link = self.link(10 * torch.stack([cosine, distance], dim=-1))
        return SBLTG(link + self.corners, 0.0, 0.0, source_lengths=n, target_lengths=m)


def gold_loss(network: Network, labelled: Sequence[tuple[Pair, MarkedLinks]]) -> Tensor:
    pairs, gold = zip(*labelled, strict=True)
    shape = [max(len(pair[side]) for pair in pairs) for side in (0, 1)]
    sure = links_to_mask([links.sure for links in gold], shape)
    possible = links_to_mask([links.possible for links in gold], shape)
    return -network(pairs).log_prob_of_links(sure, nearest=True, possible=possible).mean()


def text_loss(network: Network, pairs: Sequence[Pair]) -> Tensor:
    """Neighbours swap their translations. What a sentence adds to any log Z then cancels."""
    pairs = pairs[: len(pairs) // 2 * 2]
    swapped = [(source, pairs[number ^ 1][1]) for number, (source, _) in enumerate(pairs)]
    true, false = network([*pairs, *swapped]).partition.view(2, -1, 2).sum(2)
    tokens = (
        torch.tensor([len(source) + len(target) for source, target in pairs]).view(-1, 2).sum(1)
    )
    return (tokens * nn.functional.softplus((false - true) / tokens)).mean()


def batches(pairs: Sequence[Pair], dice: random.Random) -> Iterator[Sequence[Pair]]:
    """Endless. A batch has similar lengths, so that length gives no swapped pair away."""
    while True:
        ordered = sorted(pairs, key=lambda pair: len(pair[0]) + len(pair[1]) + 4 * dice.random())
        starts = list(range(0, len(ordered) - 1, BATCH_SIZE))
        dice.shuffle(starts)
        yield from (ordered[start : start + BATCH_SIZE] for start in starts)


def train(
    labelled: Sequence[tuple[Pair, MarkedLinks]], text: Sequence[Pair], steps: int = STEPS
) -> Network:
    """Either kind of data may be empty."""
    torch.manual_seed(0)
    dice, network = random.Random(0), Network()
    optimisers = (
        torch.optim.SparseAdam(network.letters.parameters(), lr=5 * LEARNING_RATE),
        torch.optim.Adam([network.corners, *network.link.parameters()], lr=LEARNING_RATE),
    )
    unlabelled = batches(text, dice)
    for _ in range(steps):
        network.zero_grad()
        if labelled:
            gold_loss(
                network, dice.sample(labelled, min(len(labelled), GOLD_BATCH_SIZE))
            ).backward()
        if text:
            (TEXT_WEIGHT * text_loss(network, next(unlabelled))).backward()
        for optimiser in optimisers:
            optimiser.step()
    return network


@torch.no_grad()
def error_rate(network: Network, held_out: Sequence[tuple[Pair, MarkedLinks]]) -> float:
    links = [mask_to_links(network([pair]).marginals.links > 0.4)[0] for pair, _ in held_out]
    return score(links, [gold for _, gold in held_out], gold_swapped=False).aer


def compare(
    pairs: Sequence[Pair], gold: Sequence[MarkedLinks], labelled: int, steps: int = STEPS
) -> Iterator[tuple[str, float]]:
    """Yield the AER on the gold after the first `labelled` pairs, for each choice of losses."""

    def is_usable(pair: Pair) -> bool:
        return all(0 < len(side) <= LONGEST for side in pair)

    with_gold = list(zip(pairs, gold, strict=False))
    taught, held_out = (
        [(pair, links) for pair, links in part if is_usable(pair)]
        for part in (with_gold[:labelled], with_gold[labelled:])
    )
    text = list(filter(is_usable, pairs))
    for name, data in {"gold": (taught, []), "text": ([], text), "both": (taught, text)}.items():
        yield name, error_rate(train(*data, steps), held_out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("source", "target", "gold"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--labelled", type=int, default=100, help="gold pairs to train on")
    given = parser.parse_args()
    sources, targets = (
        [line.split() for line in path.read_text(encoding="utf-8").rstrip("\n").split("\n")]
        for path in (given.source, given.target)
    )
    gold = list(read_links(given.gold))
    if len(sources) != len(targets):
        parser.error(f"the source has {len(sources)} lines and the target {len(targets)}")
    if not 0 < given.labelled < len(gold):
        parser.error(f"--labelled must leave some of the {len(gold)} gold pairs to measure with")
    for name, aer in compare(list(zip(sources, targets, strict=True)), gold, given.labelled):
        print(f"{name}: AER {aer:.1%}", flush=True)


if __name__ == "__main__":
    main()
