"""Which code a sweep runs, and how that reaches its workers."""
