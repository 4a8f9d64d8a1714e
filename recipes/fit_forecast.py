"""Fit the forecast that MiniLM's quick readings use, and write it into the package.

    python -m recipes.fit_forecast DATA

It is a ridge regression on open text, and needs no gold. Run it before `recipes.fit_network`, whose
network learns from quick readings too.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from benchmarks.processes import data_folder
from recipes.filter_corpora import CRAWL, judged_crawl, read_ntrex
from tensorgram.evidence.encoder.encoder import Encoder
from tensorgram.evidence.encoder.loading import load_encoder
from tensorgram.evidence.encoder.readings import FORECAST, Mean
from tensorgram.settings import ENCODERS
from tensorgram.storage import write_stored

_RIDGE = 10.0
_SENTENCES_AT_ONCE = 32


def sentences(data: Path) -> list[str]:
    """Return a sample of every language. A third is lowercased, as many corpora are."""
    found = [line for lines in read_ntrex(data).values() for line in lines[::8]]
    for language in CRAWL:
        found += [text for pair in judged_crawl(data, language).pairs[::7] for text in pair[:2]]
    return [text if number % 3 else text.lower() for number, text in enumerate(found)]


def examples(encoder: Encoder, texts: list[str]) -> Iterator[Tensor]:
    """Yield each sentence's subwords as rows: the inputs, and then what should be added."""
    mean = Mean.of_last_third(encoder.identity.layer)
    readings = (*(Mean(layer, layer) for layer in (mean.first - 1, mean.first)), mean)
    for first in range(0, len(texts), _SENTENCES_AT_ONCE):
        cut = (
            encoder.tokenizer.encode(text, add_special_tokens=False)
            for text in texts[first : first + _SENTENCES_AT_ONCE]
        )
        ids = [np.array(each.ids, np.int32) for each in cut if each.ids]
        before, last, wanted = encoder.vectors(ids, readings).unbind(1)
        yield from torch.cat([before, last, wanted - last], 1).split(list(map(len, ids)))


@torch.no_grad()
def main(data: Path, path: Path = FORECAST) -> None:
    encoder = load_encoder(ENCODERS["minilm"][0])
    encoder.speed_up(torch.device("cpu"))
    size, inputs, count = encoder.size, 2 * encoder.size, 0
    products = torch.zeros(inputs, inputs + size, dtype=torch.float64)
    total = torch.zeros(inputs + size, dtype=torch.float64)
    for rows in examples(encoder, sentences(data)):
        total, count = total + rows.sum(0), count + len(rows)
        centred = (rows - rows.mean(0)).double()  # as the planes see them
        products.addmm_(centred[:, :inputs].T, centred)
    squares, crossed = products.split([inputs, size], 1)
    weight = torch.linalg.solve(squares + _RIDGE * torch.eye(inputs), crossed).T
    bias = (total[inputs:] - weight @ total[:inputs]) / count
    header = {"checksum": encoder.identity.checksum, "layer": encoder.identity.layer}
    arrays = {"weight": weight.half().numpy(), "bias": bias.half().numpy()}
    write_stored(path, header, arrays, durable=True)
    print(f"Fitted to {count:,} subwords.")


if __name__ == "__main__":
    torch.set_num_threads(1)
    main(data_folder(__doc__))
