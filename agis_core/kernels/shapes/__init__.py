"""Sample and search for shapes, on sorted lists of neighbours."""
