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


@pytest.mark.parametrize("name", ["XSGO", "XEUR"])
def test_the_daily_run_stays_on_its_trading_day(name):
    assert Calendar(name).run_at.hour >= 17


@pytest.mark.parametrize("names", [["24/7"], ["XNYS", "24/5"]])
def test_a_market_that_closes_at_midnight_runs_after_that(names):
    calendar = Calendar(*names)
    assert calendar.close_on(pd.Timestamp("2024-03-05")) == pd.Timestamp("2024-03-06", tz="UTC")
    assert (str(calendar.run_at), calendar.timezone) == ("02:00:00", "UTC")


def test_saturdays_before_1953_are_not_called_closed():
    days = pd.DatetimeIndex(["1950-03-04", "1950-03-05", "1960-03-05"])
    assert Calendar("XNYS").closed(days).equals(days[1:])


@pytest.mark.parametrize("name", ["XSHG", "XBOM", "XSES", "XDFM"])
@pytest.mark.parametrize("year", [2027, 2035])
def test_weekends_stay_shut_past_the_end_of_the_recorded_holidays(name, year):
    days = pd.date_range(f"{year}-07-01", f"{year}-07-31")
    assert Calendar(name).closed(days).equals(days[days.day_of_week > 4])
