"""Compiling kernels with Numba: the decorators, vector operations, the cache and the clock."""
