"""Replaying history through the engine, and comparing the jobs' forecasts."""
