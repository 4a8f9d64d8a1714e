"""A hypergraph as itself, as a finite automaton or as a pushdown automaton; exact search."""
