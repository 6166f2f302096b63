"""Prices in, forecasts out. No sockets, no clock and no storage: drivers bring those."""
