"""One reader for each format. `registry` tells which a file needs."""
