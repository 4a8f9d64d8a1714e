"""Commands that reproduce the weights that the package ships."""
