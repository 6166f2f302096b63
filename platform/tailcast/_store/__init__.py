"""All that the service stores, in SQLite or PostgreSQL. Redis and every job can be rebuilt from it.

The modules that use the tables are written once, in SQL that both databases take. Only
`sqlite_file`, `postgres` and `election` know which one is in use.
"""
