"""Hierarchical phrases: extraction, rule files and parsing. See docs/hierarchical.md."""
