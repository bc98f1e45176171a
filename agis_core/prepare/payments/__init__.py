"""Keep a graph's rows: set their columns aside, give each a type, and sort them into lists."""
