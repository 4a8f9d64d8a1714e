# WMT08 training data, at most 10 tokens a side. The address is unconfirmed.
name: wmt08_max10
max_length: 10
tokenize: true
lowercase: true
pair: fr-en
url: https://www.statmt.org/wmt08/training-parallel.tar
