"""The tuner's log: a CSV file with a row for each reading. docs/overnight.md has its columns.

columns      the names of the columns
csv_dialect  how a spreadsheet may have saved it
writer       adds rows
reader       reads it back
plot         its picture, for `dynopt plot`
"""
