# LaBSE: slower than minilm, and better on distant languages.
model: labse
