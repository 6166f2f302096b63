"""The one reader behind every command: bytes, then a grid of cells, then daily series.

It never guesses in silence. What it assumes goes into the notes, and what it cannot decide is an
error that names the flag to settle it.
"""
