"""The guide: one aligner for each direction, which agree by sharing their counts.

`definition.py` is the thing to read, with `lexicon.py`, `hmm.py` and `counts.py`. Each has a Numba
twin named `cpu_*`.
"""
