import pytest
from support import sweep_of

from dynopt_env.experiments import load_sweep

TEXT = """# α and the count
benchmarks = ["syringa-mpb2-*", "dynopt/GMPB-F2-v0"]
runs = 20
seed = 5

[environment]
periods = 10

[[agents]]
name = "JDE"

[[agents]]
name = "levy-jde"
options = { strength = 0.06 }
grid = { alpha = [0.5, 1.0], levy_count = [1, 2, 3] }
benchmarks = ["Syringa-MPB2-*"]
"""


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_files_as_people_save_them(tmp_path, encoding, ending):
    (tmp_path / "s.toml").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    plan = load_sweep(tmp_path / "s.toml")
    assert plan.seeds == range(5, 25) and plan.runs == 20 * (3 + 2 * 6)
    assert plan.evaluations == 20 * (14 * 500_000 + 50_000)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"runs = 1\n# caf\xe9", "line 2: not UTF-8"),
        (b"runs = ", "not valid TOML"),
        ("runs =\u00a01".encode(), "no-break space"),
        (b"", "lacks the key 'benchmarks'"),
        (b"#" * 1_000_001, "limit"),
    ],
    ids=range(5),
)
def test_unreadable_files(tmp_path, data, message):
    (tmp_path / "s.toml").write_bytes(data)
    with pytest.raises(ValueError, match=message):
        load_sweep(tmp_path / "s.toml")


def levy(**entry):
    return sweep_of({"name": "levy-jde", **entry})


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        (sweep_of("jde", Runs=3), "'Runs'. Did you mean 'runs'"),
        (levy(option={}), "'option'. Did you mean 'options'"),
        (sweep_of("jde", runs="3"), "runs"),
        (sweep_of("jde", runs=10**9), "limits"),
        (sweep_of("__main__:Mine"), "module of its own"),
        (sweep_of(), "agents"),
        (sweep_of("jde", benchmarks=["GMPB-F1", "GMBP-*"]), r"'GMBP-\*'"),
        (sweep_of("jde", environment={"shift": 1, "period": 1}), "Did you mean 'periods'"),
        (sweep_of("jde", environment={"shift": -1}), "shift"),
        (levy(benchmarks=["GMPB-*"]), r"'GMPB-\*' of the agent"),
        (levy(grid={"alpha": [1, 3]}), r"alpha=3.*\(0, 2\]"),
        (levy(grid={"alpah": [1]}), "Did you mean 'alpha'"),
        (levy(grid={"alpha": []}), "grid alpha"),
        (levy(grid={"alpha": 1}), "grid alpha"),
        (levy(grid={name: list(range(1000)) for name in "abcdef"}), "grid of 'levy-jde'.*limit"),
        (levy(grid={"alpha": [1]}, options={"alpha": 2}), "'alpha' is in both"),
        (levy(options={"alpha": float("nan")}), "alpha must be a finite number"),
    ],
)
def test_mistakes_are_refused_by_name(sweep, message):
    with pytest.raises(ValueError, match=message):
        load_sweep(sweep)


def test_one_configuration_however_it_is_written():
    spellings = [{}, {"alpha": 1.5}, {"levy_count": 1.0}]
    assert load_sweep(sweep_of(*({"name": "levy-jde", "options": o} for o in spellings))).runs == 3
