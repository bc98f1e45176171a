"""Conditions on payments and accounts: their text, their tree, and their meaning on one graph."""
