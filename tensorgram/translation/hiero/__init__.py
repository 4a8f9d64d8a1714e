"""Hierarchical phrases (Chiang, 2007): extraction, rule files and parsing."""
