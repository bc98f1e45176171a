"""The inner loops of storing payments: reading their numbers, and sorting them into lists."""
