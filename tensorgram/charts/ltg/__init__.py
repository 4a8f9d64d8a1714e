"""The stochastic bracketing linear transduction grammar."""
