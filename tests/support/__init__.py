"""Helpers that tests share: `harness` drives the real service, and the rest serve one plugin."""
