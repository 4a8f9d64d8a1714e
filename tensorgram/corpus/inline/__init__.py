"""What stands inside a sentence beside its words: tags, placeholders, ICU and Markdown."""
