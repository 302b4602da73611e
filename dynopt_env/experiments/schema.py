"""The store's tables, and the way up from each older format. docs/sweeps.md describes them."""

from dynopt_env._episode.measures import MEASURES

FORMAT_VERSION = 2  # A new measure is a new column, and so needs a new version.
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

# A file may lack these until a sweep writes to it, so readers must do without.
_WHERE_MISSING = (
    """CREATE TABLE IF NOT EXISTS provenance (
        configuration INTEGER PRIMARY KEY REFERENCES configurations,
        label TEXT, code TEXT NOT NULL)""",
    "CREATE TABLE IF NOT EXISTS latest_code (name TEXT PRIMARY KEY, version TEXT NOT NULL)",
    """CREATE TABLE IF NOT EXISTS recoveries (
        configuration INTEGER NOT NULL, seed INTEGER NOT NULL,
        evaluations BLOB NOT NULL, error BLOB NOT NULL,
        PRIMARY KEY (configuration, seed))""",
)
# This one comes with the first run that is added, so that a spot check alone changes nothing.
PLATFORMS = """CREATE TABLE IF NOT EXISTS platforms (
    configuration INTEGER NOT NULL, platform TEXT NOT NULL,
    PRIMARY KEY (configuration, platform))"""


def upgrade(version: int, run_columns: int) -> tuple[str, ...]:
    """The statements that bring a file to the present format. Version 0 is an empty file."""
    if version == FORMAT_VERSION:
        return _WHERE_MISSING
    steps = _widened(run_columns) if version else _NEW
    return (*steps, *_WHERE_MISSING, f"PRAGMA user_version = {FORMAT_VERSION}")


def _widened(run_columns: int) -> tuple[str, ...]:
    """Format 1's errors cannot be NULL, and SQLite drops that rule only by rebuilding the table."""
    return (
        "PRAGMA legacy_alter_table = ON",  # Else a user's own view of `runs` stops the renaming.
        f"CREATE TABLE new_runs {_RUNS}",
        f"INSERT INTO new_runs SELECT *{', NULL' * (len(RUN_COLUMNS) - run_columns)} FROM runs",
        "DROP TABLE runs",
        "ALTER TABLE new_runs RENAME TO runs",
    )
