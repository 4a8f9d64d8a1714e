"""Read, tokenise, number and download parallel text."""
