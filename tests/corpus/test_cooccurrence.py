import random

import numpy as np
import pytest

from tensorgram.compiling.jit import using_threads
from tensorgram.corpus import batches, cooccurrence
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.estimators.machine import Ranks
from tensorgram.progress import SILENT
from tensorgram.settings import Settings
from tensorgram.training.devices import workspace


@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize(("shard_cells", "shard_count"), [(1 << 24, 1), (4000, 10), (50, 500)])
def test_the_index_equals_python_sets(monkeypatch, tmp_path, shard_cells, shard_count, on_disk):
    monkeypatch.setattr(batches, "SHARD_CELLS", shard_cells)
    rng = random.Random(0)
    sides = [
        [[str(int(rng.paretovariate(0.4))) for _ in range(rng.randint(1, 14))] for _ in range(800)]
        for _ in range(2)
    ]
    sides[1][7] = [str(k % 80) for k in range(90)]  # longer than a mask, with words twice
    corpus = corpus_from_sentences(*sides)
    work = workspace(corpus, Settings(), Ranks(), tmp_path if on_disk else None)
    with using_threads(3):
        keys, cells = work.index_corpus(SILENT)

    source, target = (words.tolist() for words in cooccurrence.entry_words(keys))
    entries = [
        (corpus.source.words[e], corpus.target.words[f])
        for e, f in zip(source, target, strict=True)
    ]
    meetings = [[(e, f) for e in es for f in fs] for es, fs in zip(*sides, strict=True)]
    assert (np.diff(keys) > 0).all() and set(entries) == set().union(*meetings)
    shards = list(work.batcher.shards())
    assert len(shards) >= shard_count
    assert sorted(pair for shard in shards for pair in shard.own.pairs) == list(range(800))
    for shard in shards:
        expected = [meeting for pair in shard.own.pairs for meeting in meetings[pair]]
        assert [entries[entry] for entry in cells[shard]] == expected
        own_keys, own_cells = cooccurrence.shard_entries(shard, number_cells=True)
        assert (own_keys[own_cells] == keys[cells[shard]]).all()
        assert sorted(own_keys) == sorted(set(keys[cells[shard]]))
        assert (np.diff(own_keys >> 32) >= 0).all()


@pytest.mark.parametrize("known", [[], [5], [0, 5, 1 << 32]])
def test_missing_entries_read_as_zero(known):
    wanted = cooccurrence.entry_keys(np.array([0, 0, 1, 2, -1, 0]), np.array([0, 5, 0, 0, 5, -1]))
    table = np.array([[10 + place] for place in range(len(known))]).reshape(-1, 1)
    rows = cooccurrence.rows_or_zero(table, cooccurrence.look_up(np.array(known, int), wanted))
    assert rows.tolist() == [[10 + known.index(key) if key in known else 0] for key in wanted]
