"""Source forests, tree-to-string rules and joint decoding. docs/forest.md has the method.

`classes.py` and `pcfg.py` learn a parser, `ghkm.py` finds the rules in the training forests, and
`extraction.py` collects those that a text needs.
"""
