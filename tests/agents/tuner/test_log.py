"""The log, and its picture."""

import csv
import io
import shutil

import numpy as np
import pytest
from PIL import Image

from agents import Tuner
from agents.tuner.log.plot import log_chart
from agents.tuner.log.reader import STATES, read_log
from agents.tuner.log.writer import MESSAGES, LogWriter

NAMES = ["=1+1", 'φ, "$x$"\n;', "007", "time", "Time", "a", "a (low)"]


def write_a_log(path, knobs=("tilt", "focus"), readings=12):
    """Return the rows that were told."""
    tuner = Tuner(dict.fromkeys(knobs, (0, 1)), seed=0, limits={"heat": (None, 80.5)}, log=path)
    told = []
    for t in range(readings):
        if t == 8:
            tuner.set_range(knobs[0], (0.25, 0.75))
            tuner.hold()
        setting, reading = tuner.ask(), np.nan if t == 3 else t * t / 7
        tuner.tell(setting, reading, outputs={"heat": 70.25 + t})
        told.append([*setting.values(), reading, 70.25 + t])
    return np.array(told)


def values_in(night):
    traces = [trace.values for trace in night.knobs], [trace.values for trace in night.outputs]
    return np.column_stack([*traces[0], night.readings, *traces[1]])


def rows_in(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_a_row_for_each_tell_that_was_taken(tmp_path):
    told = write_a_log(path := tmp_path / "rig.csv")
    header, *rows = rows_in(path)
    assert header[:7] == ["time", "tilt", "focus", "reading", "heat", "state", "reason"]
    np.testing.assert_array_equal(np.array([row[1:5] for row in rows], float), told)
    assert rows[-1][5:] == ["holding", "", "0.25", "0.75", "0.0", "1.0", "", "80.5"]
    assert "holds one setting" in rows[8][6]
    tuner = Tuner([(0, 1)], log=(other := tmp_path / "other.csv"))
    tuner.tell([0.5], 1, 7)
    with pytest.raises(ValueError, match="backwards"):
        tuner.tell([0.5], 2, 6)
    assert [row[:3] for row in rows_in(other)] == [
        ["time", "knob 0", "reading"],
        ["7", "0.5", "1.0"],
    ]


@pytest.mark.filterwarnings("ignore:Glyph")
def test_any_name_stays_text_and_comes_back(tmp_path, dynopt):
    told = write_a_log(path := tmp_path / "rig.csv", NAMES)
    header = rows_in(path)[0]
    assert len({cell.lower() for cell in header}) == len(header)
    assert all(cell[0].isalpha() or cell[0] == "'" for cell in header)
    night = read_log(path)
    assert [knob.name.rstrip("_") for knob in night.knobs] == NAMES
    np.testing.assert_array_equal(values_in(night), told)
    assert dynopt("plot", path, "--out", "night.png")[0] == 0


def resaved(rows, delimiter=",", point=".", encoding="utf-8", end="\r\n", **options):
    cells = [rows[0], *([cell.replace(".", point) for cell in row] for row in rows[1:])]
    csv.writer(text := io.StringIO(), delimiter=delimiter, **options).writerows(cells)
    return (text.getvalue().removesuffix("\r\n") + end).encode(encoding)


@pytest.mark.parametrize(
    "how",
    [
        {"encoding": "utf-8-sig", "end": ""},
        {"delimiter": ";", "point": ","},
        {"point": ",", "quoting": csv.QUOTE_ALL},
        {"delimiter": "\t", "encoding": "utf-16", "end": "\r\n\t\t\r\n"},
        {"encoding": "utf-16-be", "end": ""},
        {"encoding": "cp1252", "delimiter": ";"},
    ],
)
def test_a_log_that_was_saved_again_is_read_and_continued(how, tmp_path):
    told = write_a_log(path := tmp_path / "rig.csv", knobs := ("tilt, °", "focus"))
    header, *rows = rows_in(path)
    path.write_bytes(resaved([[cell.upper() for cell in header], *rows], **how))
    write_a_log(path, knobs)
    night = read_log(path)
    np.testing.assert_array_equal(values_in(night), np.vstack([told, told]))
    assert night.knobs[0].low[7:9].tolist() == [0, 0.25] and night.outputs[0].high[0] == 80.5
    assert STATES[int(night.states[-1])] == "holding"


def test_a_torn_row_is_left_out_with_a_warning(tmp_path):
    write_a_log(path := tmp_path / "rig.csv")
    path.write_bytes(path.read_bytes() + b"2030-01-01,0.5,0.")
    write_a_log(path)
    with pytest.warns(UserWarning, match="from row 14"):
        assert len(read_log(path).readings) == 24


@pytest.mark.parametrize("is_mended", [True, False])
def test_a_row_that_was_cut_inside_quotes_hides_no_later_one(is_mended, tmp_path):
    write_a_log(path := tmp_path / "rig.csv")
    cut = b'2030-01-01,0.5,0.5,1.0,70.0,alarm,"The reading, as'
    path.write_bytes(path.read_bytes() + cut + b"\n" * (not is_mended))
    write_a_log(path)
    assert len(read_log(path).readings) == 25 and (len(rows_in(path)) == 26) == is_mended


def test_on_a_full_disk_a_tell_formats_one_row_and_none_is_lost(tmp_path, monkeypatch):
    resource, formatted = pytest.importorskip("resource"), []
    tuner = Tuner([(0, 1)], log=(path := tmp_path / "rig.csv"))
    cells = LogWriter._cells
    monkeypatch.setattr(LogWriter, "_cells", lambda *row: formatted.append(row) or cells(*row))
    monkeypatch.setattr(MESSAGES, "disabled", True)  # pytest writes them to a file.
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 9, before[1]))
    try:
        for reading in range(7):
            tuner.tell(tuner.ask(), reading)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert len(formatted) == 7
    tuner.tell(tuner.ask(), 7)
    assert read_log(path).readings.tolist() == [*range(8)]


@pytest.mark.parametrize("limit", ["_MOST_BYTES", "_MOST_ROWS", "_MOST_NUMBERS"])
def test_a_log_that_is_too_large_for_a_picture_is_refused(limit, tmp_path, monkeypatch):
    write_a_log(path := tmp_path / "rig.csv")
    monkeypatch.setattr(f"agents.tuner.log.reader.{limit}", 11)
    with pytest.raises(ValueError, match="over the limit"):
        read_log(path)


def test_another_file_is_never_added_to(tmp_path):
    write_a_log(path := tmp_path / "rig.csv")
    before = path.read_bytes()
    with pytest.raises(ValueError, match="header differs"):
        write_a_log(path, ("focus", "tilt"))
    assert path.read_bytes() == before
    with pytest.raises(FileNotFoundError):
        Tuner([(0, 1)], log=tmp_path / "nowhere/rig.csv")
    with pytest.raises(ValueError, match="log must be"):
        Tuner([(0, 1)], log=True)


def test_rows_wait_while_the_log_cannot_be_written(tmp_path, caplog):
    (folder := tmp_path / "logs").mkdir()
    tuner = Tuner([(0, 1)], log=folder / "rig.csv")
    shutil.rmtree(folder)
    for reading in range(4):
        tuner.tell(tuner.ask(), reading)
    folder.mkdir()
    tuner.save(tmp_path / "rig.json")
    with pytest.raises(ValueError, match="is the tuner's log"):
        tuner.save(folder / "rig.csv")
    assert read_log(folder / "rig.csv").readings.tolist() == [0, 1, 2, 3]
    assert len(caplog.records) == 1 and "wait in memory" in caplog.text


def test_the_log_moves_with_the_saved_tuner_unless_another_is_given(tmp_path):
    (first := tmp_path / "first").mkdir()
    Tuner([(0, 1)], log=first / "rig.csv").save(first / "rig.json")
    folder = first.rename(tmp_path / "second")
    for reading, options in enumerate([{}, {"log": None}, {"log": folder / "new.csv"}]):
        Tuner.load(folder / "rig.json", **options).tell([0.5], reading)
    logs = [read_log(folder / name).readings.tolist() for name in ("rig.csv", "new.csv")]
    assert logs == [[0], [2]]


def test_the_picture_has_the_reading_the_ranges_the_limits_and_the_states(tmp_path, dynopt):
    told = write_a_log(path := tmp_path / "RIG.CSV")
    *panels, states = log_chart(read_log(path), "rig").axes
    assert [axes.get_ylabel() for axes in panels] == ["reading", "tilt", "focus", "heat"]
    for axes, column in zip(panels, (2, 0, 1, 3), strict=True):
        np.testing.assert_array_equal(axes.lines[0].get_ydata(), told[:, column])
    assert panels[1].lines[2].get_xydata().tolist() == [[1, 1], [8, 1], [9, 0.75], [12, 0.75]]
    assert panels[3].get_title("right").startswith("Readings outside: 1 ")
    assert [len(bars.get_paths()) for bars in states.collections] == [1, 0, 0, 1, 0]
    assert dynopt("plot", path, "--out", "night.png")[:2] == (0, "night.png\n")
    with Image.open(tmp_path / "night.png") as picture:
        assert picture.width > 1000


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: "a,b\n1,2\n", "not a tuner's log"),
        (lambda text: text.splitlines()[0], "no readings"),
        (lambda text: text.replace("71.25", "71 C"), "row 3, column 'heat'"),
        (lambda text: text.replace("71.25", '"1,250"'), "two meanings"),
        (lambda text: text.replace("71.25", "71,25"), "row 3"),
    ],
)
def test_a_log_that_cannot_be_read_is_refused_with_the_cause(spoil, cause, tmp_path, dynopt):
    write_a_log(path := tmp_path / "rig.csv")
    path.write_text(spoil(path.read_text()))
    status, _, error = dynopt("plot", path, "--out", "night.png")
    assert cause in error and (status == 2 or "Warning" in error)
