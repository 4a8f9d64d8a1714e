"""Pair the sentences of two texts. It knows no files, and no word aligner."""
