"""Add payments to a prepared graph: read them as its own were read, number them, store them."""
