"""Lexical, phrase and reordering tables, as Moses computes and stores them."""
