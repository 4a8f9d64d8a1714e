from examples import neural_scorer


def test_the_neural_scorer_learns_to_align_without_gold():
    (first_log_z, first_aer), *_, (log_z, aer) = neural_scorer.train(size=400, epochs=4)
    assert first_aer > 0.7 and aer < 0.25
    assert first_log_z < log_z < 0
