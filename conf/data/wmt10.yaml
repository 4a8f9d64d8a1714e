# WMT10 training data.
name: wmt10
max_length: 100
tokenize: true
lowercase: true
pair: de-en
url: https://www.statmt.org/wmt10/training-parallel.tgz
