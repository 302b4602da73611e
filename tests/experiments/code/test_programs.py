"""Sweeps of the agent `program`."""

import json
import sys
from pathlib import Path

import pytest
from support import SEARCHING_PROGRAM, exported, sweep_of

from dynopt_env import run
from dynopt_env.experiments import Store, load_sweep, sweep
from dynopt_env.experiments.code.command_files import read_command
from dynopt_env.experiments.store.results import read_results


def program(command, **more):
    return {"name": "program", "options": {"command": command}} | more


@pytest.mark.filterwarnings("ignore:.*so its runs are computed again")
def test_an_edit_to_a_named_file_repeats_its_runs_and_no_others(folder):
    for name in ("my one.py", "other.py"):
        (folder / name).write_text(SEARCHING_PROGRAM)
    wrapped = {"name": "agents:Detecting"}
    wrapped["options"] = {"agent": "program", "command": [sys.executable, folder / "my one.py"]}
    agents = program(f'"{sys.executable}" "my one.py"'), program([sys.executable, "other.py"])
    plan = sweep_of(*agents, wrapped, runs=2)
    assert sweep(plan, "r.db", jobs=1).finished == 6
    alone = run(
        "MPB-Scenario2",
        "program",
        agent_options=agents[0]["options"],
        env_options=plan["environment"],
    )
    before = [float(row["offline_error"]) for row in exported("r.db")]
    assert before[0] == alone.offline_error
    (folder / "my one.py").write_text(SEARCHING_PROGRAM.replace("range(4)", "range(5)[::-1]"))
    (folder / "other.py").write_text(SEARCHING_PROGRAM)
    tally = sweep(plan, "r.db", jobs=1)
    assert (tally.skipped, tally.finished, len(exported("r.db"))) == (2, 4, 6)


def test_files_are_found_beside_the_sweep_file_and_must_not_change_meanwhile(folder):
    (study := folder / "study").mkdir()
    (study / "search.py").write_text(SEARCHING_PROGRAM)
    options = f"options = {{ command = {json.dumps([sys.executable, 'search.py'])} }}"
    text = 'benchmarks = "GMPB-F8"\nruns = 1\nenvironment = { periods = 1 }\n'
    (study / "s.toml").write_text(f'{text}[[agents]]\nname = "program"\n{options}')
    plan = load_sweep(study / "s.toml")
    assert sweep(plan, "r.db", jobs=1).finished == 1
    (study / "search.py").write_text(SEARCHING_PROGRAM + "EDITED = 1")
    with pytest.raises(ValueError, match=r"search\.py has changed since the sweep began"):
        sweep(plan, "s.db", jobs=1)
    assert not exported("s.db")


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("java Climber", ["Climber.class"]),
        ("java -cp lib Main", ["lib/Main.class"]),
        ("java -cp . lib.Main", ["lib/Main.class", "Climber.class", "climber.m"]),
        ("octave --eval climber(20);", ["climber.m"]),
        (["solver", "--settings=lib/notes.txt", 5, "empty.log", "absent.log"], ["lib/notes.txt"]),
    ],
)
def test_which_files_a_command_names(command, named, tmp_path):
    (tmp_path / "lib").mkdir()
    for name in ("Climber.class", "lib/Main.class", "lib/notes.txt"):
        (tmp_path / name).write_text(name)
    (tmp_path / "climber.m").write_text("m")
    (tmp_path / "empty.log").touch()
    found = {
        Path(p).relative_to(tmp_path).as_posix() for p in read_command(command, [tmp_path]).paths
    }
    assert found == set(named)
    elsewhere = tmp_path / "other"
    elsewhere.mkdir()
    for name in "abcdefgh":
        (elsewhere / f"{name}.m").write_text(name)
    assert read_command(command, [elsewhere, tmp_path]).folder == str(tmp_path)


@pytest.mark.filterwarnings("ignore:.*so its runs are computed again")
def test_a_file_has_one_version_and_is_not_taken_for_the_agent_of_its_name(folder):
    (folder / "jde.py").write_text(SEARCHING_PROGRAM)
    one, two = (program(f'"{sys.executable}" -m jde {word}') for word in "ab")
    sweep(sweep_of("jde", one, two, runs=1), "r.db", jobs=1)
    assert [row["agent"] for row in exported("r.db")] == ["jde", "program", "program"]
    (folder / "jde.py").write_text(SEARCHING_PROGRAM + "# Edited.")
    sweep(sweep_of(two, runs=1), "r.db", jobs=1)
    assert [row["agent"] for row in exported("r.db")] == ["jde", "program"]
    with Store("r.db") as store:
        assert len(read_results(store, "offline_error", all_versions=True).agents) == 4


def test_a_missing_program_is_refused_before_any_run(folder):
    with pytest.raises(ValueError, match="absent' was not found"):
        load_sweep(sweep_of(program("./absent")))
