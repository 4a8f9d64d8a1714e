"""GIATI: a transducer read off an n-gram model of extended symbols. See docs/giati.md."""
