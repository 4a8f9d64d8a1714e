# A synthetic French-English corpus with known links.
name: demo
