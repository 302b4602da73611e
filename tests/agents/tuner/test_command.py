"""`dynopt tune`."""

import base64
import io
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import DYNOPT, ROOT, posix_only

from agents import Tuner
from agents.tuner.log.reader import read_log

RIG = """
state = "rig.json"
log = "rig.csv"
seed = 0
max_step = 0.2
start = { tilt = 0.5, focus = 2 }

[knobs]
tilt = [-1, 1]
focus = [0, 5]

[limits]
heat = [-inf, 80]
"""
LINES = [f"{k * k % 7 / 3} {70 + k % 5 / 4}\n".encode() for k in range(150)]


@pytest.fixture
def tune(dynopt, monkeypatch):
    """Returns the status, the settings and the messages."""

    def call(lines=(), text=RIG, encoding="utf-8"):
        Path("rig.toml").write_text(text, encoding=encoding)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"".join(lines))))
        status, out, error = dynopt("tune", "rig.toml")
        return status, [[*map(float, line.split())] for line in out.splitlines()], error

    return call


def by_the_library(lines):
    knobs, start = {"tilt": (-1, 1), "focus": (0, 5)}, {"tilt": 0.5, "focus": 2}
    tuner, asked = Tuner(knobs, start, max_step=0.2, seed=0, limits={"heat": (None, 80)}), [start]
    for reading, heat in (map(float, line.split()) for line in lines):
        tuner.tell(asked[-1], reading, outputs={"heat": heat})
        asked.append(tuner.ask())
    return [[*setting.values()] for setting in asked]


@pytest.mark.smoke
def test_it_gives_the_librarys_settings_across_a_restart(tune, tmp_path):
    status, first, _ = tune(LINES[:120], RIG.replace("\n", "\r\n"), "utf-16")
    second = tune(LINES[120:])[1]
    assert status == 0 and first[:-1] + second == by_the_library(LINES)
    assert [*Tuner.load("rig.json").ask().values()] == second[-1]
    assert len(read_log(tmp_path / "rig.csv").readings) == len(LINES)


def test_a_bad_line_gets_a_message_and_the_same_setting(tune):
    bad = [b"\n", b"hello\n", b"1.5\n", b"1 2 3\n", b"1,5\n", b"\xff\n", b"9" * 30_000 + b"\n"]
    good = [b"\xef\xbb\xbf1.5\t70\r\n", b"2.5, 71\n", b"NaN\n", b" 3 nan"]
    status, settings, error = tune([*bad, *good])
    assert status == 0 and re.findall(r"Line (\d) is ignored", error) == [*"1234567"]
    expected = by_the_library(["1.5 70", "2.5 71", "nan nan", "3 nan"])
    assert settings == expected[:1] * len(bad) + expected


def test_it_follows_some_edits_and_keeps_a_range_that_was_set_in_python(tune):
    tune(LINES[:20])
    tuner = Tuner.load("rig.json")
    tuner.set_range("tilt", (0.2, 0.3))
    tuner.save("rig.json")
    edited = RIG.replace("tilt = [-1, 1]\nfocus = [0, 5]", "focus = [4, 5]\ntilt = [-1, 1]")
    edited = edited.replace("0.2", "0.01").replace("[-inf, 80]", "{ high = 60 }")
    status, settings, error = tune(LINES[:60], edited)
    focus, tilt = np.transpose(settings)
    assert status == 0 and focus.min() >= 4 and 0.2 <= tilt.min() <= tilt.max() <= 0.3
    assert np.abs(np.diff(settings, axis=0)).max() <= 0.01 and "'heat' stays outside" in error


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("seed = 0", "maximize = true", "differ in maximize"),
        ("heat", "cold", "names of the limits"),
        ("tilt", "yaw", "names of the knobs"),
        ("seed", "Seed", "Did you mean 'seed'"),
        ('state = "rig.json"', "", "a file to save to"),
        ("[knobs]", "[knobs]\nexplore = 0.1", "Move it above"),
        ("[0, 5]", "[5, 0]", "In rig.toml: The range of knob 'focus'"),
        ('"rig.json"', '"C:\\users"', "single quotes"),
        ('"rig.json"', '"C:\\temp"', "single quotes"),
        ('"rig.json"', '"nowhere/rig.json"', "does not exist"),
        ('"rig.csv"', '"rig.json"', "two different files"),
        ('"rig.csv"', '"rig.toml"', "header differs"),
    ],
)
def test_a_bad_file_is_refused_and_the_state_kept(old, new, cause, tune):
    tune(LINES[:5])
    before = Path("rig.json").read_bytes()
    status, settings, error = tune(LINES[:5], RIG.replace(old, new))
    assert (status, settings) == (2, []) and cause in error
    assert Path("rig.json").read_bytes() == before


def test_a_second_is_refused_and_a_kill_loses_nothing(tune, tmp_path):
    tune()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*DYNOPT, "tune", "rig.toml"], **pipes) as process:
        try:
            process.stdin.write(b"".join(LINES[:130]))
            process.stdin.flush()
            assert all(process.stdout.readline() for _ in range(131))
            status, _, error = tune(LINES)
        finally:
            process.kill()
    assert status == 2 and "already using" in error
    assert [*Tuner.load("rig.json").ask().values()] == by_the_library(LINES[:100])[-1]
    for name in (".rig.json.0123abcd.tmp", ".other.json.0123abcd.tmp"):
        (tmp_path / name).touch()
    assert tune(LINES[130:])[1] == by_the_library(LINES)[130:]
    assert [file.name for file in tmp_path.glob(".*.tmp")] == [".other.json.0123abcd.tmp"]
    assert len(read_log(tmp_path / "rig.csv").readings) == len(LINES)


def test_hold_and_resume_are_lines_too_and_a_late_start_counts(tune):
    assert "no `start`" in tune(text=re.sub("start.*", "", RIG))[2]
    first = tune([*LINES[:30], b"HOLD\r\n", *LINES[:5]])[1]
    second = tune([*LINES[:5], b"resume\n", *LINES[:5]])[1]
    assert first[:31] == by_the_library(LINES[:30])
    assert second[:6] == first[-1:] * 6 and second[:1] * 6 != second[6:]


def test_it_carries_on_from_a_file_of_format_1(tune):
    expected = Tuner.load(shutil.copy(ROOT / "tests/data/tuner-v1.json", "rig.json")).ask()
    text = (
        'state = "rig.json"\nmaximize = true\nstart = { tilt = 0, focus = 0, held = 7 }\n[knobs]\n'
    )
    text += "tilt = [-1, 1]\nfocus = [0, 5]\nheld = [7, 7]"
    assert tune(text=text)[:2] == (0, [[*expected.values()]])


def test_it_carries_on_from_the_state_journal_and_log_of_format_2(tune, tmp_path):
    """The command was killed after 130 readings of 5 (tilt - 0.4)², with 30 in the journal."""
    shutil.copytree(ROOT / "tests/data/tuner-v2-killed", tmp_path, dirs_exist_ok=True)
    status, settings, error = tune([b"0.002 74.1\n", b"best\n"], Path("rig.toml").read_text())
    assert status == 0 and "tracking" in error and "alarm" not in error
    assert np.ravel(settings) == pytest.approx([0.4] * 3, abs=0.04)
    state = json.loads(Path("rig.json").read_text())["state"]
    assert np.frombuffer(base64.b64decode(state["history.count"])) == 131
    assert len(read_log(tmp_path / "rig.csv").readings) == 131


def test_status_and_best_are_answered_with_one_line_and_change_nothing(dynopt, tune, monkeypatch):
    tune(LINES[:20])
    lines = io.TextIOWrapper(io.BytesIO(b"status\n Best\r\nhold\nstatus\n"))
    tuner = Tuner.load("rig.json")
    monkeypatch.setattr(sys, "stdin", lines)
    setting, status, best, _, held = dynopt("tune", "rig.toml")[1].splitlines()
    assert [*map(float, setting.split())] == by_the_library(LINES[:20])[-1]
    assert status == f"{tuner.status.state}: {tuner.status.reason}" and held.startswith("holding: ")
    assert [*map(float, best.split())] == [*tuner.best.values()]


@pytest.mark.parametrize("word", [b"-nan(ind)", b"nan(snan)", b"-1.#IND00", b"1.#INF", b"NaNQ"])
def test_a_failed_reading_as_other_compilers_print_it(word, tune):
    assert tune([word + b"\n"])[1] == by_the_library(["nan nan"])


@pytest.mark.parametrize("line", [b"1,234.5", b"1.234,5", b"-12,345,678.9", b"maintenance"])
def test_a_line_with_two_meanings_or_none_is_refused(line, tune):
    assert "Line 1 is ignored" in tune([line + b"\n"])[2]


@pytest.mark.skipif(sys.platform != "linux", reason="It limits another process's files")
@pytest.mark.parametrize(
    ("room", "lines"), [(20, LINES[:3]), (20, [b"hold\n"]), (9000, [b"hold\n"])]
)
def test_once_a_full_disk_works_again_a_kill_loses_nothing(room, lines, tmp_path):
    import resource

    (tmp_path / "rig.toml").write_text(RIG)
    command, pipes = [*DYNOPT, "tune", "rig.toml"], dict.fromkeys(["stdin", "stdout", "stderr"], -1)
    with subprocess.Popen(command, cwd=tmp_path, bufsize=0, **pipes) as process:

        def answer(lines, most_bytes):
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (most_bytes, -1))
            return [process.stdin.write(line) and process.stdout.readline() for line in lines][-1]

        try:
            process.stdout.readline()
            answer(LINES[:5], -1)
            answer(lines, (tmp_path / "rig.json.journal").stat().st_size + room - 19)
            last = answer(LINES[:30], -1)
        finally:
            process.kill()
    again = subprocess.run(
        command, cwd=tmp_path, input=b"status\n", capture_output=True, check=True
    )
    assert again.stdout.startswith(last) and (b"holding" in again.stdout) == (b"hold\n" in lines)


def test_the_help_has_the_command(dynopt):
    assert re.search(r"tune +Keep a machine tuned", dynopt("--help")[1])


@posix_only
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_the_guides_octave_program_tunes(tmp_path):
    page = (ROOT / "docs/overnight.md").read_text("utf-8")
    for name, text in re.findall(r"(?s)```\w+ (\S+)\n(.*?)```", page):
        (tmp_path / name).write_text(text)
    path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    command = ["octave-cli", "--no-history", "--no-init-file", "drive.m"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | path, timeout=200, check=True)
    best = Tuner.load(tmp_path / "state.json").best
    assert best == pytest.approx({"tilt": 0.2, "focus": 2.5}, abs=0.15)
