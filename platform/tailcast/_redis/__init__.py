"""Connections to Redis, which the sink and `Client` share."""
