import base64
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from support import KNOBS, ROOT, carry_on, posix_only, rig, wait_until

from agents import Tuner

FIXTURE = ROOT / "tests/data/tuner-v1.json"
SAVING = """
from agents import Tuner
tuner = Tuner([(0, 1)] * 30)
while True:
    tuner.save("rig.json")
"""


@pytest.mark.smoke
def test_format_1_opens_whole(tmp_path):
    """It was saved after 150 readings of `rig`, with max_step=0.2 and explore=0.05."""
    tuner = Tuner.load(FIXTURE)
    assert tuner.best == pytest.approx({"tilt": 0.3, "focus": 3, "held": 7}, abs=0.01)
    tuner.save(tmp_path / "again.json")
    old, new = (json.loads(path.read_text()) for path in (FIXTURE, tmp_path / "again.json"))
    assert new["version"] == 3 and old.pop("state").items() <= new["state"].items()
    assert {key for key in old if old[key] != new[key]} == {"version", "sha256"}
    assert tuner.status.state == "tracking"
    carry_on(tuner, 100)
    assert tuner.best == pytest.approx({"tilt": 0.3, "focus": 3, "held": 7}, abs=0.01)


def test_format_1_repeats_a_setting_that_fails_at_once():
    tuner = Tuner.load(FIXTURE)
    tuner.tell(asked := tuner.ask(), None)
    assert tuner.ask() == pytest.approx(asked, abs=0.005)


@pytest.mark.smoke
@pytest.mark.parametrize("version", [2, 3])
def test_formats_2_and_3_open_whole(version, tmp_path):
    """Each was saved after 400 readings of `rig` that were one late, with the tilt below 0.2."""
    tuner = Tuner.load(path := ROOT / f"tests/data/tuner-v{version}.json")
    tuner.save(tmp_path / "again.json")
    old, new = (json.loads(each.read_text()) for each in (path, tmp_path / "again.json"))
    # Home has replaced these two parts of format 2.
    learned = {k: v for k, v in old.pop("state").items() if not k.startswith(("trust", "step_t"))}
    assert learned.items() <= new["state"].items()
    assert {key for key in old if old[key] != new[key]} <= {"version", "sha256"}
    assert (tuner.status.state, tuner.status.delay) == ("tracking", 1)
    late = rig(tuner.ask())
    for _ in range(100):
        assert tuner.best == pytest.approx({"tilt": 0.2, "focus": 3, "held": 7}, abs=0.05)
        setting = tuner.ask()
        tuner.tell(setting, late, outputs={name: setting["tilt"] for name, *_ in old["limits"]})
        late = rig(setting)
    assert tuner.status.state == "tracking"


def test_a_held_tuner_of_format_2_stays_where_it_is():
    tuner = Tuner.load(path := ROOT / "tests/data/tuner-v2-held.json")
    held = np.frombuffer(base64.b64decode(json.loads(path.read_text())["state"]["keeper.held"]))
    assert tuner.ask() == held and tuner.status.state == "holding"


def whole_floats_as_integers(text):
    return int(float(text)) if float(text).is_integer() else float(text)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: json.dumps(
            json.loads(text, parse_float=whole_floats_as_integers),
            sort_keys=True,
            ensure_ascii=False,
        ).encode(),
    ],
)
def test_a_file_that_was_saved_again_loads(resave, tmp_path):
    tuner, path = Tuner({'φ "<x>"': (0, 1), "a": (-0.0, 2)}, seed=0), tmp_path / "rig.json"
    for k in range(9):
        tuner.tell(tuner.ask(), k % 4)
    tuner.save(str(path))
    path.write_bytes(resave(path.read_text()))
    assert list(Tuner.load(path).ask().items()) == list(tuner.ask().items())


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text.replace('"version": 1', '"version": 4'), "format 4, which is newer"),
        (lambda text: text.replace("dynopt-env tuner", "other"), "not a tuner file"),
        (lambda text: "[1, 2]", "not a tuner file"),
        (lambda text: "", "not JSON"),
        (lambda text: text[:9000], "not JSON"),
        (lambda text: "[" * 100_000, "not JSON"),
        (lambda text: text.replace("AAAA", "AAAB", 1), "edited or damaged"),
        (lambda text: text.replace("5.0", "6.0", 1), "edited or damaged"),
    ],
)
def test_other_files_are_refused_by_name(spoil, cause, tmp_path):
    (tmp_path / "mine.json").write_text(spoil(FIXTURE.read_text()))
    with pytest.raises(ValueError, match=f"mine.json .*{cause}"):
        Tuner.load(tmp_path / "mine.json")


def test_missing_files_and_folders_and_a_store(tmp_path):
    with pytest.raises(FileNotFoundError):
        Tuner.load(tmp_path / "none.json")
    with pytest.raises(FileNotFoundError, match=r"nowhere\W+rig\.json"):
        Tuner(KNOBS).save(tmp_path / "nowhere/rig.json")
    with pytest.raises(ValueError, match=r"store-v1\.db is not"):
        Tuner.load(ROOT / "tests/data/store-v1.db")


def test_a_save_that_fails_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "rig.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        Tuner(KNOBS).save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


@posix_only
def test_a_save_keeps_a_link_and_the_permissions(tmp_path):
    (real := tmp_path / "real.json").touch(0o640)
    (link := tmp_path / "link.json").symlink_to(real)
    Tuner(KNOBS).save(link)
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o640 and Tuner.load(real)


@posix_only
def test_a_kill_in_the_middle_of_a_save_leaves_the_file_whole(tmp_path):
    path = tmp_path / "rig.json"

    def stopped_while_saving():
        process.send_signal(signal.SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)
        if path.exists() and any(tmp_path.glob("*.tmp")):
            return True
        process.send_signal(signal.SIGCONT)

    with subprocess.Popen(
        [sys.executable, "-c", SAVING], cwd=tmp_path, stdout=-1, text=True
    ) as process:
        try:
            wait_until(stopped_while_saving)
        finally:
            process.kill()
    assert Tuner.load(path).ask().tolist() == [0.5] * 30
