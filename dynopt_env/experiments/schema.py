"""The store's tables, and the way up from each older format. docs/sweeps.md describes them."""

FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(b"DYNO")
TRACE_TYPES = ("<f8", "<f8", "<i8", "<f8", "<f8")
RECOVERY_TYPES = ("<i8", "<f8")

# New columns go at the end, so that a reader takes an older format's rows as they are.
_RUNS = """(
    configuration INTEGER NOT NULL REFERENCES configurations, seed INTEGER NOT NULL,
    offline_error REAL, best_error_before_change REAL,
    evaluations INTEGER NOT NULL, clipped INTEGER NOT NULL, seconds REAL NOT NULL,
    version TEXT NOT NULL,
    online_error REAL, offline_performance REAL, online_performance REAL, maximize INTEGER,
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

# Format 1's errors cannot be NULL, and SQLite drops that rule only by rebuilding the table.
_FROM_1 = (
    "PRAGMA legacy_alter_table = ON",  # Else a user's own view of `runs` stops the renaming.
    f"CREATE TABLE new_runs {_RUNS}",
    "INSERT INTO new_runs SELECT *, NULL, NULL, NULL, NULL FROM runs",
    "DROP TABLE runs",
    "ALTER TABLE new_runs RENAME TO runs",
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


def upgrade(version: int) -> tuple[str, ...]:
    """The statements that bring a file of this format to the present one. 0 is an empty file."""
    if version == FORMAT_VERSION:
        return _WHERE_MISSING
    steps = {0: _NEW, 1: _FROM_1}[version]
    return (*steps, *_WHERE_MISSING, f"PRAGMA user_version = {FORMAT_VERSION}")
