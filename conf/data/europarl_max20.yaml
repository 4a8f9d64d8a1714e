# Europarl v7, at most 20 tokens a side.
name: europarl_max20
max_length: 20
tokenize: true
lowercase: true
pair: fr-en
url: https://www.statmt.org/wmt13/training-parallel-europarl-v7.tgz
