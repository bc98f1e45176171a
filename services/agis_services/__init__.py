"""The API, the aggregator, the client and the command line."""
