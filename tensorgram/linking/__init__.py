"""From evidence to links. Nothing here knows a word."""
