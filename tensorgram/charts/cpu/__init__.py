"""What the Numba kernels of both grammars share."""
