"""What words say about links, as named planes. Each folder is one source of evidence."""
