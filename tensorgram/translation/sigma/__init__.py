"""σ-automata, and their intersection with a synchronous grammar (Dymetman and Cancedda, 2010).

docs/hybrid.md has the method. `bilateral.py` intersects any weighted grammar with an ordinary
automaton on each side, and `lattices.py` offers that to users.
"""
