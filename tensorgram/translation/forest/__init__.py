"""Source forests, tree-to-string rules and joint decoding."""
