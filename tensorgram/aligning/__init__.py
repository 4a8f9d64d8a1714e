"""From a text to its links, by training or with a model. Python and the commands both come here."""
