"""Plots, and the templates of the report and the dashboard."""
