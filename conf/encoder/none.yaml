# No encoder, and no download: the links come from the corpus alone.
model: none
