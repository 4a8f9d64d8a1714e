"""Exact search in a hypergraph, a finite automaton or a pushdown automaton.

docs/representations.md has the method.
"""
