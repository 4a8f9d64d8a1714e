"""σ-automata, and their intersection with a synchronous grammar."""
