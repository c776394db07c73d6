"""Dates, against LAL's own count of leap seconds."""

from datetime import UTC, datetime, timedelta, timezone

import lal
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from campaign.errors import CampaignError
from campaign.times import to_gps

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
