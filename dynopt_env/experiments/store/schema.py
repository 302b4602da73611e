"""The store's tables, and the way up from each older format. docs/sweeps.md describes them."""

from dynopt_env._episode.measures import MEASURES

FORMAT_VERSION = 3  # A new measure is a new column, and so needs a new version.
APPLICATION_ID = int.from_bytes(b"DYNO")
TRACE_TYPES = ("<f8", "<f8", "<i8", "<f8", "<f8")
RECOVERY_TYPES = ("<i8", "<f8")

_OF_FORMAT_1 = {
    "configuration": "INTEGER NOT NULL REFERENCES configurations",
    "seed": "INTEGER NOT NULL",
    **dict.fromkeys(MEASURES[:2], "REAL"),
    "evaluations": "INTEGER NOT NULL",
    "clipped": "INTEGER NOT NULL",
    "seconds": "REAL NOT NULL",
    "version": "TEXT NOT NULL",
}
# New columns go at the end, so that a reader takes an older format's rows as they are.
# The last entry takes each new measure. So a column of another kind goes before it, after the
# measures that are already stored, as `maximize` does.
LATER_COLUMNS = {
    **dict.fromkeys(MEASURES[2:5], "REAL"),
    "maximize": "INTEGER",
    **dict.fromkeys(MEASURES[5:], "REAL"),
}
RUN_COLUMNS = _OF_FORMAT_1 | LATER_COLUMNS

_RUNS = f"""(
    {", ".join(f"{name} {kind}" for name, kind in RUN_COLUMNS.items())},
    PRIMARY KEY (configuration, seed)) WITHOUT ROWID"""

_NEW = (
    """CREATE TABLE configurations (
        id INTEGER PRIMARY KEY,
        benchmark TEXT NOT NULL, environment TEXT NOT NULL, all_environment TEXT NOT NULL,
        agent TEXT NOT NULL, options TEXT NOT NULL, all_options TEXT NOT NULL)""",
    f"CREATE TABLE runs {_RUNS}",
    """CREATE TABLE traces (
        configuration INTEGER NOT NULL, seed INTEGER NOT NULL,
        period_offline_errors BLOB NOT NULL, period_best_errors BLOB NOT NULL,
        curve_evaluations BLOB NOT NULL, curve_current_error BLOB NOT NULL,
        curve_mean_error BLOB NOT NULL,
        PRIMARY KEY (configuration, seed))""",
    """CREATE TABLE failures (
        configuration INTEGER NOT NULL REFERENCES configurations, seed INTEGER NOT NULL,
        traceback TEXT NOT NULL, version TEXT NOT NULL,
        PRIMARY KEY (configuration, seed))""",
    f"PRAGMA application_id = {APPLICATION_ID}",
)

# A file of format 2 may lack any of these, so readers must do without.
_OF_FORMAT_2 = (
    """CREATE TABLE IF NOT EXISTS provenance (
        configuration INTEGER PRIMARY KEY REFERENCES configurations,
        label TEXT, code TEXT NOT NULL)""",
    "CREATE TABLE IF NOT EXISTS latest_code (name TEXT PRIMARY KEY, version TEXT NOT NULL)",
    """CREATE TABLE IF NOT EXISTS recoveries (
        configuration INTEGER NOT NULL, seed INTEGER NOT NULL,
        evaluations BLOB NOT NULL, error BLOB NOT NULL,
        PRIMARY KEY (configuration, seed))""",
    """CREATE TABLE IF NOT EXISTS platforms (
        configuration INTEGER NOT NULL, platform TEXT NOT NULL,
        PRIMARY KEY (configuration, platform))""",
)
_OF_FORMAT_3 = (
    "ALTER TABLE provenance ADD COLUMN inputs TEXT",
    "ALTER TABLE provenance ADD COLUMN noise REAL",
    """CREATE TABLE custom_measures (
        configuration INTEGER NOT NULL, seed INTEGER NOT NULL,
        name TEXT NOT NULL, version TEXT NOT NULL, maximize INTEGER NOT NULL, value REAL,
        PRIMARY KEY (configuration, seed, name, version)) WITHOUT ROWID""",
)


def upgrade(version: int, run_columns: int) -> tuple[str, ...]:
    """The statements that bring a file to the present format. Version 0 is an empty file."""
    if version == FORMAT_VERSION:
        return ()
    widened = _widened(run_columns) if run_columns < len(RUN_COLUMNS) else ()
    added = (*_OF_FORMAT_2, *_OF_FORMAT_3) if version < 3 else ()
    return (*(widened if version else _NEW), *added, f"PRAGMA user_version = {FORMAT_VERSION}")


def _widened(run_columns: int) -> tuple[str, ...]:
    """Format 1's errors cannot be NULL, and SQLite drops that rule only by rebuilding the table."""
    return (
        "PRAGMA legacy_alter_table = ON",  # Else a user's own view of `runs` stops the renaming.
        f"CREATE TABLE new_runs {_RUNS}",
        f"INSERT INTO new_runs SELECT *{', NULL' * (len(RUN_COLUMNS) - run_columns)} FROM runs",
        "DROP TABLE runs",
        "ALTER TABLE new_runs RENAME TO runs",
    )
