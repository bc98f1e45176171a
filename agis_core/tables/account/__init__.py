"""One account: its payments in and out, and the patterns that it is in."""
