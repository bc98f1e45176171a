"""The release's number, which every result records."""

RELEASE = "0.3.0"
