"""The release's number, which every result records."""

RELEASE = "0.2.0"
