"""Links: decoding, file formats, AER and the Moses export."""
