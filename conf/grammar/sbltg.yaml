# @package _global_
# Stochastic bracketing linear transduction grammar.
grammar: sbltg
