"""A pretrained multilingual encoder: words whose vectors are alike tend to be linked."""
