"""The worker, and what it shares with the other services."""
