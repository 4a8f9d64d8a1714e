"""The stochastic bracketing inversion transduction grammar."""
