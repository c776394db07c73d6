"""Dates, against LAL's own count of leap seconds."""

from datetime import UTC, datetime, timedelta, timezone

import lal
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from campaign.errors import CampaignError
from campaign.io.catalog import read_listed_times
from campaign.times import precision, to_gps

DAYS = ["%Y-%m-%dT", "%Y-%m-%d ", "%Y/%m/%d ", "%b %d %Y ", "%B %d, %Y, ", "%d %b %Y "]


@given(
    st.datetimes(datetime(2001, 1, 1), datetime(2026, 1, 1)),
    st.sampled_from(DAYS),
    st.sampled_from([0, 0, -5, 2, 5.5]),
)
@example(datetime(2016, 12, 31, 23, 59, 59), DAYS[0], 2)
@example(datetime(2017, 1, 1), DAYS[0], -5)
def test_a_date_is_read_as_lal_counts_it(utc, day, hours):
    local = utc.replace(tzinfo=UTC).astimezone(timezone(timedelta(hours=hours)))
    text = local.strftime(f"{day}%H:%M:%S.%f{'%z' if hours else ' UTC'}")
    expected = lal.UTCToGPS(utc.timetuple()) + utc.microsecond / 1e6
    assert to_gps(text) == pytest.approx(expected, abs=1e-6, rel=0)


@pytest.mark.parametrize(
    "day",
    [
        *("01/02/2019", "14.09.2015", "15-09-14", "Sep 14", "Sep 14 15", "yesterday", ""),
        *("2019-13-05", "2019-02-30", "00 May 2019", "30 Feb 2019", "Apr 31 2019"),
    ],
)
def test_an_ambiguous_or_impossible_date_is_not_guessed(day):
    with pytest.raises(CampaignError, match="is not a GPS time, or a UTC date"):
        to_gps(f"{day} 09:50:45")


@pytest.mark.parametrize("text", ["2016-12-31T23:59:60.46", "2017-01-01 01:59:60.46+02:00"])
def test_a_leap_second_is_read_only_where_there_was_one(text):
    assert to_gps(text) == pytest.approx(
        lal.UTCToGPS(datetime(2017, 1, 1).timetuple()) - 0.54, abs=1e-6, rel=0
    )
    with pytest.raises(CampaignError, match="is not a GPS time"):
        to_gps(text.replace("201", "202"))


@pytest.mark.parametrize(
    ("step", "times"),
    [
        (1, ["1126259462", "1.126259462e9", "Sep 14 2015 09:50:45 UTC", 1126259462, 1126259462.0]),
        (1, [datetime(2015, 9, 14, 9, 50, 45), "2015-09-14T11:50:45+02:00", "1.2e9"]),
        (0.1, ["1126259462.0", "1.1262594624E+09", "2015-09-14T09:50:45.4Z", 1126259462.4]),
        (0.01, [" 1126259462.42 ", lal.LIGOTimeGPS(1126259462, 420_000_000)]),
    ],
)
def test_a_time_is_as_precise_as_its_last_digit(step, times):
    assert [precision(time) for time in times] == [step] * len(times)


@pytest.mark.parametrize(
    ("text", "steps"),
    [
        ("1126259462\n1126259462.42\n1.1262594624E+09\n", [1, 0.01, 0.1]),
        ("name;gps\na;1126259462,0\nb;1126259462,4\n", [0.1, 0.1]),
        ("1.126259462000000000e+09\n1242442967.0\n", [1, 1]),
        ("end_time,end_time_ns\n1126259462,0\n1126259462,420000000\n", [0.01, 0.01]),
    ],
)
def test_a_list_keeps_the_precision_of_its_times(tmp_path, text, steps):
    (path := tmp_path / "times.txt").write_text(text)
    assert [row.precision for row in read_listed_times(path)] == steps
