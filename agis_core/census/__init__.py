"""The motif census: every connected shape of a size, counted together."""
