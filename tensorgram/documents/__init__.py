"""From a document and its translation to sentence pairs."""
