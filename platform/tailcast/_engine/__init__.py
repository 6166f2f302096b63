"""Prices in, forecasts out. The engine has no sockets, no clock and no storage.

Start with `turn.compute`, the one function through which every driver runs a job.
"""
