"""One rank of test_ranks.py: `python -m tests.training.rank FOLDER first|second`."""

import json
import os
import sys
from contextlib import nullcontext
from pathlib import Path

from tensorgram.alignments.formats import MarkedLinks
from tensorgram.corpus import batches
from tensorgram.corpus.demo import generate
from tensorgram.progress import Progress
from tensorgram.settings import Settings
from tensorgram.training import checkpoint
from tensorgram.training.labelled import Labelled
from tensorgram.training.loop import train
from tensorgram.training.ranks import joined_ranks
from tests.training.corpora import as_if_large, demo_corpus, outcome

#: Grammar, estimator and pairs. A single pair leaves the second rank with nothing.
RUNS = [
    ("sbltg", "guided", 400),
    ("sbltg", "em", 400),
    ("sbitg", "guided", 200),
    ("sbitg", "em", 200),
    ("sbltg", "guided", 1),
    ("sbltg", "em", 1),
    ("sbltg", "guided", 600),  # as a large corpus
]
FATAL_PASS, KILLED = 5, 9


def run(grammar, estimator, pairs, **options):
    settings = Settings(grammar, estimator, iterations=2, device="cpu", threads=1)
    with as_if_large(thinned=True) if pairs > 500 else nullcontext():
        trained = train(demo_corpus(pairs), settings, **options)
        inspected = [str(found.tree) for found in trained.decoder.inspect([0, pairs // 2])]
        return outcome(trained) | {"trees": inspected}


def run_with_gold(encoder, **options):
    """Its last ten labelled pairs are new to the corpus."""
    gold = [MarkedLinks(*[frozenset(pair.links)] * 2) for pair in generate(20, 0)]
    settings = Settings(encoder=encoder, device="cpu", threads=1)
    trained = train(
        demo_corpus(10), settings, labelled=Labelled(demo_corpus(20), gold, True), **options
    )
    return outcome(trained) | {"refit": list(trained.refit)}


def die_before_saving(path, header, arrays, *, durable, write=checkpoint.write_stored):
    """The other rank saves this pass, and so is one ahead."""
    if len(header["passes"]) == FATAL_PASS:
        os._exit(KILLED)
    write(path, header, arrays, durable=durable)


class Notes(Progress):
    def note(self, message):
        print(message)


def main(folder, launch):
    batches.SHARD_CELLS = 5000
    with joined_ranks(Settings(device="cpu")) as ranks:
        results = folder / f"{launch}-{ranks.index}.json"
        if launch == "first":
            results.write_text(json.dumps([run(*given, ranks=ranks) for given in RUNS]))
            learned = run_with_gold(str(folder / "encoder"), ranks=ranks)
            (folder / f"learned-{ranks.index}.json").write_text(json.dumps(learned))
            if ranks.index == 1:
                checkpoint.write_stored = die_before_saving
        found = run(*RUNS[0], ranks=ranks, checkpoint=folder / "checkpoint", progress=Notes())
        results.write_text(json.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
