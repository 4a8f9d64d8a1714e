# paraphrase-multilingual-MiniLM-L12-v2: the quickest, and the one to start with.
model: minilm
