"""The HTTP API, which validates queries and stores them as jobs."""
