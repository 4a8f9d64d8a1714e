# @package _global_
# Stochastic bracketing inversion transduction grammar.
grammar: sbitg
