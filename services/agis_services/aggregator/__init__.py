"""Adds up partials, decides when each job is done, and keeps the workers fed."""
