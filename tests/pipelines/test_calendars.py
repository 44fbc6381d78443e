import exchange_calendars
import pandas as pd
import pytest

from pipelines.calendars import Calendar


@pytest.mark.parametrize("name", ["NYSE", "XSHG", "AIXK", "24/5"])
def test_a_calendar_is_the_librarys_whatever_was_asked_before(name):
    """An alias, holidays that end, an exchange that begins, and one that has no close."""
    theirs = exchange_calendars.get_calendar(name, start="2017-01-04", end="2024-12-31")
    for first, last in [("2022", "2023"), ("2018", "2024"), ("2020", "2021")]:
        days = pd.date_range(first, last)
        assert Calendar(name).closed(days).equals(days[~days.isin(theirs.sessions)])
        for day in (days[0], days[100], days[-1]):
            assert Calendar(name).close_on(day) == theirs.closes.get(day)
