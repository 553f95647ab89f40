"""Reads the series in each slot of the Fit tab from the user's files, and hands them on to the jobs that fit them."""

from dataclasses import dataclass, field, replace
from typing import Any

from hivdash.deadline import if_too_slow
from hivdash.errors import ChoiceNeeded, InputError, TimeLimitError
from hivdash.fitting.measures import RATES
from hivdash.tables.days import ORDERS
from hivdash.tables.files import Upload
from hivdash.tables.layout import GivenLayout
from hivdash.tables.series import TOO_SLOW, Reader
from hivdash.tables.values import CellOptions, Censored, Series
from hivdash.tables.weeks import by_week
from hivdash.web.components import jobs
from hivdash.web.state.view import View
from hivdash.web.tabs.fit.settings import FIRST_SLOT, pointed_in, slots_in_use

# The options on how cells are written, each with the labels of its choices.
CELL_OPTIONS = {
    "decimal": {".": "Point: 1.5", ",": "Comma: 1,5"},
    "repeats": {"refuse": "Are a mistake", "keep": "Keep every measurement"},
    "dates": ORDERS,
}
_FIELDS_FOR_A_FIT = ("t", "value", "low", "high", "period", "time_unit", "censored", "is_by_day")


@dataclass
class Slot:
    """One series, as far as it could be read."""

    name: str  # the prefix of its options, such as "fit2"
    reader: Reader | None = None
    series: Series | None = None
    error: InputError | None = None
    choices: dict[str, list[str]] = field(default_factory=dict)  # what the file offers for each option
    chosen: dict[str, str] = field(default_factory=dict)  # what the reader took
    dates_to_count_by: list[str] = field(default_factory=list)  # the names of columns, if it looks like a line list
    province_count: int = 0  # of the chosen place


class SlotReader:
    """Reads the slots of one request, and opens each file and each sheet only once."""

    def __init__(self, request: jobs.Request) -> None:
        self._view = request.view
        self._files = request.files
        self._readers: dict[tuple[int, str | None, GivenLayout, int], Reader] = {}  # by file, sheet, layout and count
        self.uploads: dict[int, Upload] = {}  # the files that have been opened, numbered from 1

    def read_all(self) -> list[Slot]:
        """Return every slot in use. A fault in a file is kept in its slot, and not raised."""
        with if_too_slow(TOO_SLOW):
            return [self._read(name) for name in slots_in_use(self._view)]

    def _upload(self, number: int) -> Upload:
        if number > len(self._files):
            if number == 1:
                raise InputError("load a file first")
            raise InputError(f"file {number} is not loaded; add it, or remove this")
        if number not in self.uploads:
            self.uploads[number] = Upload(self._files[number - 1].data)
        return self.uploads[number]

    def _open(self, slot: Slot) -> Reader:
        """Open a slot's sheet. A further series in the first one's file is on its sheet, unless it names another."""
        options = self._view.options.series(slot.name)
        first = self._view.options.series(FIRST_SLOT)
        number = options.file or 1
        sheet = options.sheet
        if not sheet:
            sheet = first.sheet if number == (first.file or 1) else None
        layout = pointed_in(self._view, slot.name)
        key = (number, sheet, layout, options.count)
        if key not in self._readers:
            # The slot gets the reader first, since one that fails to open still knows the sheets to choose from.
            slot.reader = reader = Reader(self._upload(number))
            reader.open(sheet, layout, counts_cases=bool(options.count))
            self._readers[key] = reader
        slot.reader = self._readers[key]
        return slot.reader

    def _read(self, name: str) -> Slot:
        """Read one slot. A further series is of the first one's place, unless it names another."""
        options = self._view.options.series(name)
        place = options.place or self._view.options.series(FIRST_SLOT).place
        cell_options = CellOptions(options.decimal, options.repeats == "keep", options.dates, options.limit)
        slot = Slot(name)
        try:
            series = self._open(slot).read(place, options.series, options.group, cell_options)
            if options.weekly:
                series = by_week(series, begins_at_first_case=bool(options.count), week_start=options.week_start)
            slot.series = series
        except TimeLimitError:
            raise
        except InputError as error:
            slot.error = error
        if slot.reader:
            slot.chosen = dict(slot.reader.choices.chosen)
            slot.choices = dict(slot.reader.choices.options)
            if isinstance(slot.error, ChoiceNeeded):
                slot.choices |= slot.error.options
            # A question that has been answered is no longer asked, but its answer must stay changeable.
            slot.choices |= {key: list(labels) for key, labels in CELL_OPTIONS.items() if options.value(key)}
            slot.province_count = slot.reader.province_count(place)
            if not (options.value("value") or options.repeats):
                self._ask_about_counting(slot, slot.reader)
        return slot

    def _ask_about_counting(self, slot: Slot, reader: Reader) -> None:
        """Put the question whether to count cases in place of whatever else was made of a line list."""
        question = reader.question_of_counting(slot.series)
        if not question:
            return
        slot.dates_to_count_by = question.options["count"]
        slot.province_count = 0
        if not self._view.options.series(slot.name).series:
            slot.series = None
            slot.error = InputError("first choose the dates by which to count the cases")
            slot.choices = {key: choices for key, choices in slot.choices.items() if key == "sheet"}


def series_as_json(view: View, slots: list[Slot]) -> dict[str, Any]:
    """Return the series by measure, as plain data for a job's carry. Raise InputError if any is not ready to fit."""
    by_measure = {}
    for slot in slots:
        if not slot.series:
            raise slot.error or InputError("load a file first")
        measure = view.options.series(slot.name).measure
        if not measure:
            raise InputError("first confirm what the series measures, under “It measures”")
        if view.options.series(slot.name).weekly and measure not in RATES:
            raise InputError("only new infections or deaths can be summed by week; switch off “Sum by week”")
        if measure in by_measure:
            raise InputError("two series are said to measure the same; change or remove one")
        by_measure[measure] = {name: getattr(slot.series, name) for name in _FIELDS_FOR_A_FIT}
    return by_measure


def series_from_json(by_measure: dict[str, Any]) -> dict[str, Series]:
    """Return the series that `series_as_json` wrote, by measure."""
    restored = {}
    for measure, fields in by_measure.items():
        series = Series(**fields)
        restored[measure] = replace(series, censored=tuple(Censored(*point) for point in series.censored))
    return restored
