"""The result store, which is one SQLite file."""
