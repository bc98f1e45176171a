"""Work out how a table is laid out, by ordered rules. Where the evidence is unclear, ask."""
