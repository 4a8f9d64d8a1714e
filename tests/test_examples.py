from examples import neural_scorer, semi_supervised
from tensorgram import MarkedLinks
from tensorgram.corpus.demo import generate


def test_the_neural_scorer_learns_to_align_without_gold():
    (first_log_z, first_aer), *_, (log_z, aer) = neural_scorer.train(size=400, epochs=4)
    assert first_aer > 0.7 and aer < 0.25
    assert first_log_z < log_z < 0


def test_each_loss_of_the_semi_supervised_example_teaches_it_to_align():
    demo = generate(300)
    pairs = [(pair[0], pair[1]) for pair in demo]
    gold = [MarkedLinks(frozenset(pair.links), frozenset(pair.links)) for pair in demo[:40]]
    untrained = dict(semi_supervised.compare(pairs, gold, labelled=5, steps=0))["both"]
    aer = dict(semi_supervised.compare(pairs, gold, labelled=5, steps=20))
    assert max(aer["text"], aer["both"]) < 0.2 and aer["gold"] < 0.5 < untrained
