"""What speaks for a bead: its words, its lengths and how its sentences end."""
