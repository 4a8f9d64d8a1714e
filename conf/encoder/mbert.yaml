# bert-base-multilingual-cased.
model: mbert
