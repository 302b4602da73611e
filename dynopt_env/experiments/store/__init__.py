"""The result store, which is one SQLite file.

schema        its tables and columns, and the migrations
database      the connection, and its errors in plain words
reader        `Store`
writer        what a sweep reads and writes
provenance    which stored runs still count
moved_classes the present names of our classes that a store names
labels        which configurations to show, and under what labels
results       one measure, arranged by benchmark and agent
csv_export    the runs as CSV
dataframe     the runs as a pandas DataFrame
competitions  the files that the CEC competitions ask for
"""
