"""Work out the calendar year of numbered weeks and months, where the year beside them may be that of a season.

A season such as 2020/21, or one named by its first year, goes on into the next year when its numbers begin again.
But where the rows of a year begin with week 52 and go on with week 1, that first week may instead be the last of the
year before, which reaches into January.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from hivdash.tables.time_cells import WEEKS, time_in


class Period(NamedTuple):
    """A week or a month, with its year or season as it is written."""

    season: str
    number: int


def _plain_year(season: str) -> int | None:
    time = time_in(season)
    return int(time.year) if time and not time.month and not time.is_pair else None


def _with_late_weeks_moved_back(weeks: Sequence[Period]) -> list[Period]:
    """Give each week 52 or 53 that stands at the head of a year's rows to the year before.

    That needs a sign that the years are calendar years: another year in the table ends or begins at New Year.
    """
    runs = [(week, len(list(repeats))) for week, repeats in groupby(weeks)]
    is_descending = 2 * sum(later.number < week.number for (week, _), (later, _) in pairwise(runs)) > len(runs)
    if is_descending:
        runs.reverse()
    years = [_plain_year(week.season) for week, _ in runs]
    numbers = [week.number for week, _ in runs]
    begun_years = {
        years[index + 1]
        for index in range(len(runs) - 1)
        if years[index] != years[index + 1] and numbers[index + 1] in (1, WEEKS, WEEKS + 1)
    }
    moved = []
    for index, (week, count) in enumerate(runs):
        year = years[index]
        precedes_week_one = index + 1 < len(runs) and (years[index + 1], numbers[index + 1]) == (year, 1)
        continues_own_year = index > 0 and years[index - 1] == year and 0 < week.number - numbers[index - 1] <= 2
        is_late = week.number >= WEEKS and precedes_week_one and not continues_own_year
        if year and is_late and begun_years & {year, year + 1}:
            moved += [Period(str(year - 1), week.number)] * count
        else:
            moved += [week] * count
    return moved[::-1] if is_descending else moved


def calendar_years(periods: Sequence[Period], periods_a_year: int) -> list[str]:
    """Return the calendar year of each period in the table's order, or its season as written if that is no year."""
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
            is_in_second_year[period] = time.is_pair and period.number < periods_a_year / 4
        elif period not in is_in_second_year:
            crosses_new_year = abs(period.number - previous.number) > 0.75 * periods_a_year
            if is_in_second_year[previous]:
                is_in_second_year[period] = not crosses_new_year
            else:
                is_in_second_year[period] = crosses_new_year and period.number < previous.number
        previous_in_season[period.season] = period
        years.append(f"{time.year + 1 if is_in_second_year[period] else time.year:g}")
    return years
