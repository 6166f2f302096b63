"""Replaying history through the engine, and weighing the evidence."""
