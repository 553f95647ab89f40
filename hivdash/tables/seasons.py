"""Work out the calendar year of numbered weeks and months, where the year beside them may be that of a season.

A season such as 2020/21, or one named by its first year, goes on into the next year when its numbers begin again.
But where the rows of a year begin with week 52 and go on with week 1, that first week may instead be the last of the
year before, which reaches into January.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from hivdash.tables.time_cells import WEEKS, time_in

_LONGEST_STEP = 2  # from one week's number to the next, where a week may be missing
_EARLY = 0.25  # of a year; a season such as 2020/21 whose rows begin before this is already in its second year
_JUMP = 0.75  # of a year; numbers that differ by more have crossed New Year


class Period(NamedTuple):
    """A week or a month, with its year or season as it is written."""

    season: str
    number: int


def _plain_year(season: str) -> int | None:
    time = time_in(season)
    return int(time.year) if time and not time.month and not time.is_pair else None


def _years_that_begin_at_new_year(weeks: Sequence[Period]) -> set[int | None]:
    """Return the years whose rows follow another year's, and begin with week 1, 52 or 53, as a season's would not."""
    return {
        _plain_year(week.season)
        for before, week in pairwise(weeks)
        if _plain_year(before.season) != _plain_year(week.season) and week.number in (1, WEEKS, WEEKS + 1)
    }


def _heads_its_year(weeks: Sequence[Period], index: int) -> bool:
    """Return whether a week 52 or 53 comes just before week 1 of the same year, and not after that year's autumn."""
    week = weeks[index]
    year = _plain_year(week.season)
    if week.number < WEEKS or index + 1 == len(weeks):
        return False
    following = weeks[index + 1]
    if (_plain_year(following.season), following.number) != (year, 1):
        return False
    if index == 0:
        return True
    before = weeks[index - 1]
    return _plain_year(before.season) != year or not 0 < week.number - before.number <= _LONGEST_STEP


def _with_late_weeks_moved_back(weeks: Sequence[Period]) -> list[Period]:
    """Give each week 52 or 53 that stands at the head of a year's rows to the year before.

    So (2021, 51), (2022, 52), (2022, 1) becomes (2021, 51), (2021, 52), (2022, 1). That needs a sign that the years are
    calendar years: this year or the next follows another at New Year.
    """
    runs = [(week, len(list(repeats))) for week, repeats in groupby(weeks)]
    is_descending = 2 * sum(later.number < week.number for (week, _), (later, _) in pairwise(runs)) > len(runs)
    if is_descending:
        runs.reverse()
    distinct = [week for week, _ in runs]
    at_new_year = _years_that_begin_at_new_year(distinct)
    moved = []
    for index, (week, count) in enumerate(runs):
        year = _plain_year(week.season)
        if year and _heads_its_year(distinct, index) and (year in at_new_year or year + 1 in at_new_year):
            moved += [Period(str(year - 1), week.number)] * count
        else:
            moved += [week] * count
    return moved[::-1] if is_descending else moved


def calendar_years(periods: Sequence[Period], periods_a_year: int) -> list[str]:
    """Return the calendar year of each period in the table's order, or its season as written if that is no year.

    Weeks 51, 52 and 1 of 2020/21 fall in 2020, 2020 and 2021. If its first row is week 3, that falls in 2021.
    """
    if periods_a_year == WEEKS:
        periods = _with_late_weeks_moved_back(periods)
    is_in_second_year: dict[Period, bool] = {}
    previous_in_season: dict[str, Period] = {}
    years = []
    for period in periods:
        time = time_in(period.season)
        if not time or time.day:
            years.append(period.season)
            continue
        previous = previous_in_season.get(period.season)
        if previous is None:
            is_in_second_year[period] = time.is_pair and period.number < _EARLY * periods_a_year
        elif period not in is_in_second_year:
            crosses_new_year = abs(period.number - previous.number) > _JUMP * periods_a_year
            if is_in_second_year[previous]:
                is_in_second_year[period] = not crosses_new_year
            else:
                is_in_second_year[period] = crosses_new_year and period.number < previous.number
        previous_in_season[period.season] = period
        years.append(f"{time.year + 1 if is_in_second_year[period] else time.year:g}")
    return years
