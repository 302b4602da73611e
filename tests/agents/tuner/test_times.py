"""A time with no zone is local time, whichever library made it."""

import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from support import ROOT, extra, posix_only

from agents import Tuner
from agents.tuner.timing import Timing

pytestmark = posix_only


@pytest.fixture
def berlin(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


def intervals(times):
    timing = Timing()
    return [timing.elapsed(each) for each in times]


@pytest.mark.parametrize("day", [(1, 12), (3, 28), (10, 31)])
def test_every_kind_of_time_and_any_mixture_gives_even_intervals(day, berlin):
    pandas = extra("pandas", "pandas")
    moments = [datetime(2027, *day, tzinfo=UTC) + timedelta(minutes=7 * k) for k in range(-9, 40)]
    naive = [each.astimezone().replace(tzinfo=None, fold=0) for each in moments]
    kinds = [naive, [*map(pandas.Timestamp, naive)], [*map(np.datetime64, naive)], moments]
    for times in (*kinds, [kinds[k % 4][k] for k in range(len(naive))]):
        assert intervals(times) == pytest.approx([1] * len(naive))


@pytest.mark.parametrize("day", [(3, 28), (10, 31)])
def test_a_log_in_utc_with_no_zone_passes_the_change_too(day, berlin):
    assert min(intervals(datetime(2027, *day) + timedelta(minutes=k) for k in range(300))) > 0.5


def test_a_real_step_back_is_still_refused(berlin):
    noon = np.datetime64("2027-06-01T12:00")
    with pytest.raises(ValueError, match=r"runs backwards.*local time"):
        intervals([noon, noon + 5, noon + 4])


def test_only_a_file_of_format_1_may_have_taken_its_times_as_utc(berlin, tmp_path):
    """The fixture was last told a pandas time of noon with no zone, which it took as UTC."""
    tuner, noon = (
        Tuner.load(ROOT / "tests/data/tuner-v1-timed.json"),
        np.datetime64("2027-06-01T12"),
    )
    tuner.save(tmp_path / "upgraded")
    tuner = Tuner.load(tmp_path / "upgraded")
    for hours in (1, 2):
        tuner.tell(tuner.ask(), 1.0, time=noon + hours)
    tuner.save(tmp_path / "saved")
    with pytest.raises(ValueError, match="runs backwards"):
        Tuner.load(tmp_path / "saved").tell(tuner.ask(), 1.0, time=noon + 1)
