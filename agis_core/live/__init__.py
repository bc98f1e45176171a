"""Watches: match each new payment against all those before it."""
