"""The examples in `clients` make the same steps as the Python agent here."""

import shutil
import subprocess

import numpy as np
import pytest
from support import ROOT

from dynopt_env import run


class Climber:
    def __init__(self, space, seed, count):
        self.low, self.high, self.count = space.low, space.high, count
        self.state = seed % 2147483646 + 1
        self.best, self.cost, self.step = (self.low + self.high) / 2, np.inf, 0.5
        self.told, self.changed = None, False

    def uniform(self):
        self.state = self.state * 48271 % 2147483647
        return 2.0 * self.state / 2147483647 - 1

    def ask(self):
        if self.changed:
            self.cost, self.step, self.changed = np.inf, 0.02, False
        elif self.told and self.told[1] < self.cost:
            self.best, self.cost = self.told
        elif self.told:
            self.step = max(0.7 * self.step, 1e-6)
        moves = np.array([[self.uniform() for _ in self.low] for _ in range(self.count)])
        return np.clip(self.best + self.step * (self.high - self.low) * moves, self.low, self.high)

    def tell(self, points, costs):
        self.told = points[costs.argmin()], costs.min()

    def on_change(self):
        self.changed = True


# Some processors would fuse a product with a sum, and so round in another way than NumPy.
CPP = ["g++", "-std=c++17", "-Wall", "-Werror", "-ffp-contract=off", "climber.cpp", "-o", "climber"]
CLIENTS = {
    "cpp": (CPP, "./climber {}"),
    "java": (["javac", "Climber.java", "Dynopt.java"], "java -Duser.language=de -cp . Climber {}"),
    "matlab": (["octave-cli", "--version"], "octave-cli --no-history --eval climber({})"),
}


@pytest.mark.parametrize("language", CLIENTS)
def test_the_example_gets_exactly_the_python_agents_error(language, tmp_path, monkeypatch, capfd):
    build, command = CLIENTS[language]
    if not shutil.which(build[0]):
        pytest.skip(f"{build[0]} is not installed")
    monkeypatch.chdir(shutil.copytree(ROOT / "clients" / language, tmp_path / "my client"))
    subprocess.run(build, check=True, capture_output=True)
    for name, seed, count, keywords in [
        ("GMPB-F2", 0, 50, {"period_length": 1030}),
        ("Syringa-DCBG-Sphere-T1", 2**31 - 1, 1, {"period_length": 200, "noise": 0.1}),
        ("MPB-Scenario2", 7, 7, {"period_length": 300, "dimension": 1, "cut_batches": True}),
    ]:
        same = {"seed": seed, "env_options": keywords | {"periods": 4}}
        theirs = run(name, "program", agent_options={"command": command.format(count)}, **same)
        ours = run(name, Climber, agent_options={"count": count}, **same)
        assert theirs.offline_error == ours.offline_error
        assert theirs.online_error == ours.online_error
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("locale", ["de_DE", "ps_AF"])  # The second has a sign of two bytes.
def test_the_cpp_helper_is_the_same_in_every_locale(locale, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "clients/cpp", tmp_path / "cpp"))
    define = ["localedef", "-i", locale, "-f", "UTF-8", f"./{locale}"]
    if not (shutil.which("g++") and shutil.which("localedef")) or subprocess.run(define).returncode:
        pytest.skip("g++ or the sources of the locales are not installed")
    monkeypatch.setenv("LOCPATH", str(tmp_path / "cpp"))
    with open("climber.cpp", "a") as file:
        file.write(f'\nstd::locale before = std::locale::global(std::locale("{locale}"));\n')
    subprocess.run(CPP, check=True)
    short = {"env_options": {"periods": 4}}
    theirs = run("GMPB-F8", "program", agent_options={"command": "./climber 10"}, **short)
    assert (
        theirs.online_error
        == run("GMPB-F8", Climber, agent_options={"count": 10}, **short).online_error
    )
