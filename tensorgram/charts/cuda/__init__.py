"""What the Triton kernels of both grammars share."""
