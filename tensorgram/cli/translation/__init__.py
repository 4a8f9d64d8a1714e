"""The commands that judge links by translating with them."""
