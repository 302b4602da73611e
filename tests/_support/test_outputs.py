"""No command replaces or deletes a file that it did not write."""

import shutil
from pathlib import Path

import pytest
from support import ROOT, execute

from dynopt_env._support.outputs import output_folder
from dynopt_env.experiments import export_gmpb, sweep

SMALL = "--env", "periods=1", "--env", "period_length=20"
COMMANDS = {
    "paper/main.tex": ["report", "r.db", "--out", ".", "--summary"],
    "paper/time.tex": ["report", "r.db", "--out", ".", "--summary"],
    "index.html": ["explain", "GMPB-F8", "--agent=random", "--runs=1", *SMALL, "--out", "."],
    "a.png": ["plot", "GMPB-F8", "--out", "a.png"],
    "a.gif": ["plot", "GMPB-F8", "--agent=random", "--frames=1", *SMALL, "--out", "a.gif"],
    "F8.dat": ["export", "gmpb.db", "--format=gmpb", "--out", "."],
    "a.csv": ["export", "gmpb.db", "--format=cec2027", "--out", "a.csv"],
    "A/README.md": ["entry", "--agent=random", "--name=A", "--out", "A"],
}


def contents(folder="."):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


@pytest.fixture(scope="module")
def gmpb(tmp_path_factory):
    path = tmp_path_factory.mktemp("gmpb") / "gmpb.db"
    agents = ["random", {"name": "jde", "benchmarks": "GMPB-F8"}]
    sweep({"benchmarks": "GMPB-F[78]", "runs": 31, "agents": agents}, path, jobs=1)
    return path


@pytest.mark.filterwarnings("ignore:The table lacks")
@pytest.mark.parametrize("file", COMMANDS)
def test_a_command_replaces_its_own_file_until_the_user_edits_it(file, dynopt, gmpb):
    shutil.copy(ROOT / "tests/data/store-v2.db", "r.db")
    execute(shutil.copy(gmpb, "."), "DELETE FROM configurations WHERE agent = 'jde'")
    assert [dynopt(*COMMANDS[file])[0] for _ in range(2)] == [0, 0]
    Path(file).write_text("A month of writing.")
    before = contents()
    status, _, error = dynopt(*COMMANDS[file])
    assert status == 2 and f"{Path(file)} is in the way" in error and contents() == before


def test_an_output_replaces_all_of_the_earlier_one_and_nothing_else(tmp_path):
    def write(output, *names):
        with output_folder(tmp_path, output) as drafts:
            for name in names:
                (drafts / name).write_text(f"{output} {names}")

    (tmp_path / "01-mine-curves.pdf").write_text("mine")
    write("report", "index.html", "old.tex")
    write("report", "index.html", "new.tex")
    names = {file.name for file in tmp_path.glob("[!.]*")}
    assert names == {"index.html", "new.tex", "01-mine-curves.pdf"}
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=r"index\.html is in the way"):
        write("explanation", "index.html")
    with pytest.raises(ValueError, match=r"01-mine-curves\.pdf is in the way"):
        write("report", "01-mine-curves.pdf")
    with pytest.raises(KeyboardInterrupt), output_folder(tmp_path, "report") as drafts:
        (drafts / "index.html").write_text("half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == before


def test_a_folder_never_has_the_files_of_two_agents(gmpb, tmp_path):
    export_gmpb(gmpb, tmp_path, agent="random")
    assert export_gmpb(gmpb, tmp_path, agent="jde") == list(tmp_path.glob("*.dat"))
    (tmp_path / "F1.dat").write_text("1.0\n")
    with pytest.raises(ValueError, match=r"F1\.dat is in the way"):
        export_gmpb(gmpb, tmp_path, agent="jde")
