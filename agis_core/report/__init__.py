"""Show cases to people: as pictures, in a notebook, and as one page."""
