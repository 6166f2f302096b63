"""From a file's bytes to its cells, and from cells to dates and numbers.

The reader of prices builds on this, and so does the reader of expiries and closed days.
"""
