"""Running the service as a process: its start, failover and reloads."""
