# WMT08 training data, at most 20 tokens a side. The address is unconfirmed.
name: wmt08_max20
max_length: 20
tokenize: true
lowercase: true
pair: fr-en
url: https://www.statmt.org/wmt08/training-parallel.tar
