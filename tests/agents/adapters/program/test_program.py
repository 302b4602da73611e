"""Programs here are Python scripts, each in a folder whose name has a space."""

import copy
import functools
import gc
import math
import os
import re
import signal
import sys
import threading

import numpy as np
import psutil
import pytest
from gymnasium.spaces import Box
from hypothesis import example, given
from hypothesis import strategies as st
from support import alive, posix_only, wait_until
from warm_python import start_dynopt

from agents import Detecting, Program
from agents.adapters.program import lines
from dynopt_env import check_agent, run

BOX = Box(-1.0, 2.0, (2,), np.float64)
SHORT = {"periods": 2, "period_length": 30}
HEAD = """\
import os, random, signal, subprocess, sys, time
_, version, dimension, seed = input().split()
low, high = ([*map(float, input().split())] for _ in range(2))
def say(*words, **options): print(*words, flush=True, **options)
def note(pid): say(pid, file=open(os.path.join(os.path.dirname(__file__), "pids"), "a"))
def sleeper(**options): note(subprocess.Popen([sys.executable, "-c", SLEEP], **options).pid)
SLEEP = "import time; time.sleep(500)"
note(os.getpid())
"""
SEARCH = """
rng = random.Random(int(seed))
while True:
    say("ask", *(rng.uniform(*side) for _ in range(4) for side in zip(low, high)))
    if not sys.stdin.readline():
        break
"""


@pytest.fixture
def script(tmp_path):
    """Writes a program, and gives its command. Afterwards, none of its processes may be left."""
    (folder := tmp_path / "my programs").mkdir()
    threads, children = threading.active_count(), psutil.Process().children()

    def write(text):
        (folder / "it.py").write_text(HEAD + text, encoding="utf-8")
        return [sys.executable, str(folder / "it.py")]

    def any_is_alive():
        pids = map(int, (folder / "pids").read_text().split()) if (folder / "pids").exists() else ()
        return any(psutil.pid_exists(pid) and alive(psutil.Process(pid)) for pid in pids)

    write.any_is_alive = any_is_alive
    yield write
    wait_until(lambda: not any_is_alive())
    assert threading.active_count() <= threads
    assert set(psutil.Process().children()) <= set(children)


def test_the_lines_are_as_documented(script, capfd):
    echo = "say(version, dimension, seed, low, high)\nwhile True:\n say('ask 0.1 1 -1 1e-3')\n"
    agent = Program(BOX, 2**31 + 5, command=script(echo + " say('asking', input())"))
    for changed in (False, True, False):
        assert agent.ask().tolist() == agent.ask().tolist() == [[0.1, 1], [-1, 0.001]]
        agent.tell(agent.ask(), [0.1 + 0.2, -3])
        if changed:
            agent.on_change()
    agent.ask()
    agent.close()
    out, error = capfd.readouterr()
    told = [f"asking {changed} 0.30000000000000004 -3.0" for changed in (0, 1, 0)]
    assert not out and error.splitlines()[:4] == ["1 2 5 [-1.0, -1.0] [2.0, 2.0]", *told]
    with pytest.raises(ValueError, match="has been closed"):
        agent.tell(agent.ask(), [0, 0]), agent.ask()


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
@example([5e-324, 2.2250738585072011e-308, 1.7976931348623157e308, 1e23, 2.0**63, 1e16])
def test_numbers_go_both_ways_exactly(numbers):
    assert [*map(float, lines.answer(False, np.array(numbers)).split()[1:])] == numbers
    for form in ("{!r}", "{:.17g}", "{:+.20E}", "{:.1100f}"):
        line = "ask " + " ".join(map(form.format, numbers))
        assert lines.points_in(line.encode(), 1).ravel().tolist() == numbers


def test_other_languages_ways_of_writing_are_read(script):
    text = rb"\xef\xbb\xbf  ask\t1.0D+00  -.25d1 +5. 1.5-100 1.0E-1 007 \r\n"
    program = f"sys.stdout.buffer.write(b'{text.decode()}'); sys.stdout.flush(); sys.stdin.read()"
    agent = Program(BOX, command=script(program))
    assert agent.ask().tolist() == [[1, -2.5], [5, 1.5e-100], [0.1, 7]]
    agent.close()


def test_it_works_wherever_an_agent_does(script, dynopt):
    python, file = command = script(SEARCH)
    check_agent("program", {"command": command})
    expected = run("GMPB-F2", "program", agent_options={"command": command}, env_options=SHORT)
    short = "--env", "periods=2", "--env", "period_length=30"
    one_string = "--set", f'command="{python}" "{file}"'
    status, out, _ = dynopt("run", "GMPB-F2", "--agent", "program", *one_string, *short)
    assert status == 0 and f"{expected.offline_error:.6g}" in out
    watchful = functools.partial(Detecting, agent="program", command=command)
    assert run("GMPB-F2", watchful, env_options=SHORT).evaluations == 60


@posix_only
def test_a_path_with_spaces_needs_no_quotes_if_it_is_the_whole_command(script):
    _, file = script(SEARCH)
    with pytest.raises(ValueError, match="not executable"):
        Program(BOX, command=file)
    os.chmod(file, 0o755)
    with pytest.raises(ValueError, match=r"cannot be started.*interpreter"):
        Program(BOX, command=file).ask()


FOREVER = "\nwhile True: "
FAULTS = {
    "dies": ("say('last words', file=sys.stderr); sys.exit(3)", "(?s)status 3.*last words"),
    "raises": ("say('ask 0 0'); input(); 1 / 0", "(?s)status 1.*ask 0 0.*ZeroDivisionError"),
    "ends": ("say('done')", "(?s)status 0 before the run was over.*done"),
    "leaves a child": ("sleeper(start_new_session=True); sys.exit(4)", "status 4"),
    "leaves a bare child": (
        "sleeper(env={} if os.name != 'nt' else None); sys.exit(4)",
        "status 4",
    ),
    "closes": ("os.close(1); time.sleep(500)", "closed its standard output"),
    "count": ("say('ask 1 2 3'); input()", "(?s)3 numbers.*ask 1 2 3"),
    "nothing": ("say('ask'); input()", "0 numbers"),
    "nan": ("say('ask 0 0 0 nan'); input()", "(?s)NaN, as number 2 of point 2.*ask 0 0 0 nan"),
    "NaN": ("say('ask NaN 0'); input()", "NaN, as number 1"),
    "windows nan": ("say('ask -nan(ind) 0'); input()", "NaN"),
    "too large": ("say('ask 1e999 0'); input()", "infinity"),
    "commas": ("say('ask 0,5 1,5'); input()", "'0,5'.*decimal point"),
    "json": ("say('ask true [1]'); input()", "'true'"),
    "floods": (FOREVER + "say('y\\n' * 999)", "(?s)flooded its standard output.*  y"),
    "floods errors": (FOREVER + "say('n' * 9999, file=sys.stderr)", "(?s)its standard error.*nnn"),
    "endless line": (FOREVER + "say('ask' + ' 1' * 9999, end='')", "with a line of over"),
    "floods asks": (FOREVER + "say('ask 0 0\\n' * 99)", "asked again"),
}
LATE = {
    "silent": ("say('thinking'); sleeper(); time.sleep(500)", "(?s)of 0.8 s.*flush.*thinking"),
    "no flush": ("out = open(1, 'w'); out.write('ask 0 0\\n'); input()", "forgot to flush"),
    "no newline": ("say('ask 0 0', end=''); input()", "(?s)did not end its line.*ask 0 0"),
    "mid-line": ("say('.', end=''); say('ask 0 0'); input()", "first on its line"),
    "chatters": (FOREVER + "say('busy'); time.sleep(0.01)", "timeout"),
    "utf-16": ("os.write(1, 'ask 0 0\\r\\n'.encode('utf-16')); input()", "UTF-16"),
    "deaf": ("say('ask' + ' 0' * 200_000); time.sleep(500)", "timeout"),
}


@pytest.mark.parametrize("fault", [*FAULTS, *LATE])
def test_a_fault_is_named_and_its_last_lines_are_quoted(script, fault, capfd):
    text, words = (FAULTS | LATE)[fault]
    agent = Program(BOX, command=script(text), timeout=0.8 if fault in LATE else None)
    with pytest.raises(ValueError, match=words) as caught:
        for _ in range(3):
            agent.tell(points := agent.ask(), points[:, 0])
    assert len(str(caught.value)) < 3000 and not script.any_is_alive()
    with pytest.raises(ValueError, match=re.escape(str(caught.value))):
        agent.ask()


def test_a_long_log_and_a_large_batch_do_no_harm(script, capfd):
    talk = "say('é' * 99 + '\\n', end='')"
    text = f"{FOREVER}\n say(('x' * 99 + '\\n') * 9999, file=sys.stderr); {talk}\n"
    agent = Program(BOX, command=script(text + " say('ask' + ' 0.5' * 100_000); input()"))
    for _ in range(20):  # Together they pass the limit, which is for one batch.
        agent.tell(points := agent.ask(), points[:, 0])
    assert points.shape == (50_000, 2)
    agent.close()


def test_it_may_finish_its_work_but_cannot_stay(script, capfd):
    stubborn = "signal.signal(signal.SIGTERM, signal.SIG_IGN); sleeper(start_new_session=True)\n"
    command = script(stubborn + SEARCH + "time.sleep(0.2); say('saved'); time.sleep(500)")
    run("GMPB-F2", "program", agent_options={"command": command}, env_options=SHORT)
    assert capfd.readouterr() == ("", "saved\n") and not script.any_is_alive()


def test_a_dropped_agent_ends_its_program_and_a_running_one_cannot_be_copied(script):
    agent = Program(BOX, 1, command=script(SEARCH))
    twin = copy.deepcopy(agent)
    assert agent.ask().tolist() == twin.ask().tolist() and script.any_is_alive()
    with pytest.raises(TypeError, match="cannot be copied"):
        copy.deepcopy(agent)
    del agent, twin
    gc.collect()
    assert not script.any_is_alive()


@posix_only
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_busy_program_ends_with_python(script, how):
    python, file = script("sleeper(); say('busy', file=sys.stderr); time.sleep(500)")
    arguments = "run", "GMPB-F2", "--agent", "program", "--set", f'command={python} "{file}"'
    with start_dynopt(*arguments) as process:
        assert "busy\n" in iter(process.stdout.readline, "")
        process.send_signal(getattr(signal, how))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "option command"),
        ({"command": ""}, "option command"),
        ({"command": ["python", None]}, "option command"),
        ({"command": "a\0b"}, "option command"),
        ({"command": "./absent 5"}, "'./absent' was not found"),
        ({"command": "python 'a b"}, "quotation"),
        ({"command": sys.executable, "timeout": 0}, "timeout"),
        ({"command": sys.executable, "timeout": math.nan}, "timeout"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ValueError, match=words):
        Program(BOX, **options)
