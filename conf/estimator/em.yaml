# @package _global_
# Expectation-maximisation of the grammar alone, as published.
estimator: em
