"""σ-automata, and their intersection with a synchronous grammar (Dymetman and Cancedda, 2010)."""
