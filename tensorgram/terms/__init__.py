"""Find a corpus's terms, and their translations, from the probabilities of its links."""
