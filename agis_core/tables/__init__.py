"""Listings and features: what follows a count."""
