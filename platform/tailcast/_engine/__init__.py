"""Prices in, forecasts out. The engine has no sockets, no clock and no storage.

Start with `turn.Turn`, through which every driver runs a job.
"""
