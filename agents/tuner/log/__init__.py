"""The tuner's log: a CSV file with a row for each reading. docs/overnight.md has its columns."""
