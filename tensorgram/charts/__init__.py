"""Bispan charts: log weights in, log Z out."""
