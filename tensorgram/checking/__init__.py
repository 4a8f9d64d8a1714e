"""Find what a reviewer would mark in a translation: omissions, terms, numbers, tags and copies."""
