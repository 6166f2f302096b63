"""The whole service on bundled data."""
