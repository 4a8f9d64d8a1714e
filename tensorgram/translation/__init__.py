"""Translation systems built on word links, and the scores that judge them."""
