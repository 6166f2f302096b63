"""The service's memory: one SQLite file, from which everything else can be rebuilt."""
