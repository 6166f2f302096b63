"""What operators see of a running service: its health, its metrics and the dashboard."""
