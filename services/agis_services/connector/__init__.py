"""The one service that calls other systems: *sources* bring payments, and *sinks* take alerts."""
