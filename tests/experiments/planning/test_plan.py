import numpy as np
import pytest
from support import make, sweep_of

from agents import JDE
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
        (b"a." * 40_000 + b"a = 1", "over 30 deep"),
        (b"[" + b'"a" . ' * 2000 + b"a]", "over 30 deep"),
        (b"a = " + b"[" * 5000, "over 30 deep"),
        (b"a = " + b"{a = " * 400 + b"1" + b"}" * 400, "over 30 deep"),
        (b"seed = " + b"9" * 5000, "over 400 characters"),
        (b"seed = 0x" + b"f_f" * 5000, "over 400 characters"),
        (b"a = '" + b"[.9" * 5000 + b"' # " + b"{.9" * 5000, "Unknown key of a sweep"),
    ],
    ids=range(12),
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
        (sweep_of("__main__:Mine"), "Unknown attribute of __main__: 'Mine'"),
        (sweep_of("jde", vary={"shifts": [1]}), "keyword of MPB-Scenario2: 'shifts'.*mean 'shift'"),
        (sweep_of("jde", grid={"shift": [1, -1]}), "shift"),
        (sweep_of("jde", vary={"shift": []}), "vary shift: the list is empty"),
        (sweep_of("jde", grid={"shift": np.zeros(0)}), "grid shift: the list is empty"),
        (sweep_of("jde", vary={"shift": 2}), "vary shift.*list"),
        (sweep_of("jde", vary={"shift": range(10**30)}), "vary shift: the limit"),
        (sweep_of("jde", grid=dict.fromkeys(("shift", "noise"), range(999))), "limits"),
        (
            sweep_of("jde", vary={"periods": [1]}),
            r"'periods' is in both \[environment\] and \[vary",
        ),
        (sweep_of("jde", vary={"shift": [1]}, grid={"shift": [2]}), "'shift' is in both"),
        (sweep_of("jde", grid={f"k{i}": range(10) for i in range(5000)}), "over 10¹⁸.*limits"),
        (levy(grid={f"k{i}": range(10) for i in range(5000)}), "over 10¹⁸ points"),
        (sweep_of("jde", depends=["absent/*.h5"]), "'absent/\\*.h5' matches no file"),
        (levy(depends=[3]), "depends #1"),
        (sweep_of("jde", timeout=0), "timeout"),
        (sweep_of("jde", timeout=float("nan")), "timeout"),
        (sweep_of(*({"name": n, "label": "A"} for n in ("jde", "mqso"))), "Two agents.*'A'"),
        (sweep_of("jde", {"name": "mqso", "label": "jde"}), "Two agents have the label 'jde'"),
        (sweep_of(*({"name": "jde", "label": label} for label in "AB")), "jde has two labels"),
        (levy(label=" "), "label must be text"),
        (levy(label="\ud800"), "label"),
        (sweep_of({"name": 3}), "name: give a name, or the class"),
        (sweep_of("jde", benchmarks=[lambda **keywords: None]), "not return an env.*got None"),
        (sweep_of("jde", benchmarks=[lambda **keywords: 1 / 0]), "return an env.*ZeroDivision"),
        (sweep_of("jde", benchmarks=[lambda periods: None]), "keyword of .*'period_length'"),
        (sweep_of("jde", benchmarks=[make()]), "benchmarks #1: give a name, or the class"),
        (sweep_of("jde", benchmarks="math:pi"), "must be a function"),
        (sweep_of("jde", benchmarks="nowhere:valley"), "no module 'nowhere'"),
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


def test_vary_is_one_keyword_at_a_time_and_the_grid_is_crossed_with_it():
    factors = {"vary": {"components": [5, 10], "shift": [1, 2.0]}, "grid": {"noise": [0, 1]}}
    plan = load_sweep(sweep_of("jde", **factors))
    names = ("components", "shift", "noise", "periods")
    settings = [tuple(map(c.all_environment.get, names)) for c in plan.configurations]
    expected = [(c, s, n, 2) for c, s in [(5, 1), (10, 1), (10, 2)] for n in (0, 1)]
    assert settings == expected and plan.evaluations == 6 * 3 * 200


def test_a_dict_takes_tuples_ranges_numpy_values_and_our_classes():
    plain = sweep_of(
        "jde",
        {"name": "spsa", "options": {"x0": [1, 2, 3, 4, 5]}, "grid": {"gain": [0.5, 1]}},
        vary={"components": [5, 6], "shift": [0, 1]},
        grid={"noise": [0, 0.5]},
    )
    spsa = {
        "name": "spsa",
        "options": {"x0": np.arange(1.0, 6)},
        "grid": {"gain": (np.float32(0.5), 1)},
    }
    fancy = plain | {
        "agents": (JDE, spsa),
        "benchmarks": (np.str_("MPB-Scenario2"),),
        "runs": np.int64(3),
        "timeout": np.float32(9),
        "vary": {"components": range(5, 7), "shift": (np.int8(0), 1)},
        "grid": {"noise": np.linspace(0, 0.5, 2)},
    }
    one, other = ([(c.key, c.code) for c in load_sweep(s).configurations] for s in (plain, fancy))
    assert one == other and len(one) == 24
