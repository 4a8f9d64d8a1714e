"""The bead chart. It knows no words."""
