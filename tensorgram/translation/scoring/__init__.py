"""BLEU, NIST, TER, WER and the significance of their differences."""
