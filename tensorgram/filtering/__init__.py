"""Tell good translations from noise, and say what is wrong with the rest."""
