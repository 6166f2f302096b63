"""All that the service stores: one SQLite file, from which Redis and every job can be rebuilt."""
