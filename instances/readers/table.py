"""A table of customers, for one day or for a history of many."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbench.core.instance import Day
from orbench.instances.readers.dates import day_labels
from orbench.instances.readers.draft import Draft, check_customers, check_days, quoted, some
from orbench.instances.readers.numerals import NOT_RECORDED, Numerals, marks_in
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.roles import GLOBE, customer_header
from orbench.instances.readers.sheet import Row, Sheet, Uncalculated, tidy
from orbench.instances.readers.synonyms import WINDOW_COLUMNS
from orbench.support.errors import InputError
from orbench.support.parsing import MINUTES_PER, spelled_duration
from orbench.support.progress import counted

_DEGREES = {"longitude": 180, "latitude": 90}
_UNLIKELY_SERVICE_MINUTES = 120
_NO_ROW = Row(0, [])


class _PlaceRow(NamedTuple):
    row: Row
    id: str
    point: tuple[float, ...]
    node: str
    demand: float = 0.0
    actual: float | None = 0.0
    service: float = 0.0


def read_table(sheets: Sequence[Sheet], options: ImportOptions) -> Draft:
    return _Table(sheets, options).draft()


class _Table:
    def __init__(self, sheets: Sequence[Sheet], options: ImportOptions) -> None:
        self.options = options
        self.notes: list[str] = []
        self.header, self.axes = customer_header(sheets, options, self.notes)
        self.name = self.header.sheet.name
        self.rows = self._rows()
        self.numerals = self._numerals()
        self._drop_totals()
        for row in self.rows:
            self.header.check_calculated(row, but=WINDOW_COLUMNS)

    def draft(self) -> Draft:
        depots, customers = self._split_off_depots()
        labels = self._labels(customers, depots)
        days: dict[str, dict[str, _PlaceRow]] = {label: {} for label in labels.values()}
        check_days(len(days), self.name)
        for count, row in enumerate(customers, 1):
            self._add(days[labels[self.header.cell(row, "day")]], row, count)
        records = self._records([place for day in days.values() for place in day.values()])
        depot_of = self._depots(depots, labels)
        kept = {label: [depot_of[label], *days[label].values()] for label in self._chosen(labels)}
        first = sorted(next(iter(kept.values())), key=lambda place: place.row.number)
        unused = () if self.options.windows else WINDOW_COLUMNS
        used = [role for role in self.header.columns if role not in unused]
        return Draft(
            "table",
            [self._day(label, places) for label, places in kept.items()],
            records=records,
            metric="haversine" if self.axes == GLOBE else "euclidean",
            located=bool(self.axes),
            nodes=[[place.node for place in places] for places in kept.values()],
            header=self.header,
            rows=[[place.row for place in places] for places in kept.values()],
            listed=[place.id for place in first] if len(days) == 1 else [],
            notes=self.notes,
            source={"columns": {role: self.header.title(role) for role in used}},
        )

    def _rows(self) -> list[Row]:
        rows = []
        sizes = Counter[str]()
        for row in self.header.body():
            rows.append(row)
            if not row.is_named_total():
                sizes[day := self.header.cell(row, "day")] += 1
                check_customers(sizes[day] - 1, self.name)
        return rows

    def _drop_totals(self) -> None:
        kept: list[Row] = []
        for row in self.rows:
            if row.is_named_total() and not self._is_customer(row, kept):
                self.notes.append(f"Ignored row {row.number}, a total.")
            else:
                kept.append(row)
        self.rows = kept

    def _is_customer(self, row: Row, above: list[Row]) -> bool:
        """A customer called Total has a place, and its demand is not the sum of those above."""
        if isinstance(self.header.cell(row, "demand"), Uncalculated):
            return bool(self.axes) and all(self._is_plain(row, axis) for axis in self.axes)
        if not all(
            self.header.cell(row, role)
            for role in ("id", *self.axes)
            if role in self.header.columns
        ):
            return False
        demands = [
            self._number(each, "demand") for each in above if self.header.cell(each, "demand")
        ]
        return len(demands) < 2 or not math.isclose(
            sum(demands), self._number(row, "demand"), rel_tol=1e-4
        )

    def _is_plain(self, row: Row, role: str) -> bool:
        cell = self.header.cell(row, role)
        return bool(cell) and not isinstance(cell, Uncalculated)

    def _numerals(self) -> Numerals:
        def marks(roles: Sequence[str]) -> set[str]:
            return marks_in(self.header.cell(row, role) for row in self.rows for role in roles)

        found = marks(self.axes)
        delimiter = self.header.sheet.delimiter
        if self.axes == GLOBE and delimiter == ";":
            # Degrees are pasted from maps with points, whatever the rest of the file uses.
            found.discard(".")
        return Numerals(
            found | marks(("demand", "actual", "service")), delimiter, self.options.decimal
        )

    def _split_off_depots(self) -> tuple[list[Row], list[Row]]:
        ids = [self.header.cell(row, "id") for row in self.rows]
        wanted = "depot" if self.options.depot is None else tidy(str(self.options.depot))
        names = (
            {wanted}
            if self.options.depot and wanted in ids
            else {i for i in ids if i.lower() == wanted.lower()}
        )
        depots = [row for row, name in zip(self.rows, ids, strict=True) if name in names]
        customers = [row for row, name in zip(self.rows, ids, strict=True) if name not in names]
        if not customers:
            raise InputError(f"{self.name} has no customers below its header. Add a row for each.")
        if not depots and self.options.depot is None:
            point = f" or {self._order_of_depot()}" if self.axes else ""
            ids_hint = "" if "id" in self.header.columns else " --column id=HEADER names the ids."
            raise InputError(
                f"{self.name}: no row has the id 'depot'. "
                f"Add one, or give --depot with an id{point}.{ids_hint}"
            )
        for row in customers:
            name = self.header.cell(row, "id")
            demand = self.header.cell(row, "demand")
            if name.lower() == "depot" or (
                re.fullmatch(r"(?i)depot\W?_?\d+", name) and not demand.strip("0.,")
            ):
                raise InputError(
                    f"{self.header.sheet.at(row)}: {quoted(name)} is a second depot, and an "
                    "instance has one. Delete or rename the row, or check --depot."
                )
        return depots, customers

    def _order_of_depot(self) -> str:
        return "LATITUDE,LONGITUDE" if self.axes == GLOBE else "X,Y"

    def _labels(self, customers: list[Row], depots: list[Row]) -> dict[str, str]:
        if not any(self.header.cell(row, "day") for row in customers):
            self.header.columns.pop("day", None)
            return {"": ""}
        places: dict[str, str] = {}
        for row in customers:
            if not self.header.cell(row, "day"):
                raise InputError(
                    f"{self.header.sheet.at(row)}: the day is empty. "
                    "Fill it in on every customer's row."
                )
        # A lone depot row serves every day, whatever stands in its day cell.
        for row in sorted(customers + (depots if depots[1:] else [])):
            if text := self.header.cell(row, "day"):
                places.setdefault(text, self.header.sheet.at(row))
        return day_labels(places, self.options.date_order)

    def _chosen(self, labels: dict[str, str]) -> list[str]:
        every = list(dict.fromkeys(labels.values()))
        if self.options.day is None:
            return every
        wanted = str(self.options.day)
        if labels.get(wanted, wanted) not in every:
            raise InputError(
                f"{self.name} has no day {quoted(wanted)}. Choose from: {some(every)}."
            )
        return [labels.get(wanted, wanted)]

    def _add(self, day: dict[str, _PlaceRow], row: Row, count: int) -> None:
        header = self.header
        where = self.header.sheet.at(row)
        name = header.cell(row, "id") if "id" in header.columns else str(count)
        if not name:
            raise InputError(f"{where}: the id is empty. Fill it in or delete the row.")
        if name in day:
            raise InputError(
                f"{where}: the id {quoted(name)} is also on row {day[name].row.number}. "
                "Give each customer of a day its own."
            )
        check_customers(len(day) + 1, where)
        demand = self._number(row, "demand")
        actual = (
            None
            if header.cell(row, "actual").lower() in NOT_RECORDED
            else self._number(row, "actual")
        )
        day[name] = self._place(row, name)._replace(
            demand=demand, actual=actual, service=self._service(row)
        )

    def _service(self, row: Row) -> float:
        if not (text := self.header.cell(row, "service")):
            return 0.0
        if not text.isdecimal() and (minutes := spelled_duration(text)) is not None:
            if text.count(":") == 1 and minutes >= _UNLIKELY_SERVICE_MINUTES:
                raise InputError(
                    f"{self.header.sheet.at(row)}: the service time {quoted(text)} can be hours "
                    "or minutes. Write it as a number of minutes."
                )
            return minutes
        return self._number(row, "service") * (self.header.unit("service", MINUTES_PER) or 1.0)

    def _place(self, row: Row, name: str) -> _PlaceRow:
        point = tuple(self._number(row, axis) for axis in self.axes)
        return _PlaceRow(row, str(name), point, self.header.cell(row, "node"))

    def _number(self, row: Row, role: str) -> float:
        what = f"{self.header.sheet.at(row)}: the {role} (column {quoted(self.header.title(role))})"
        return self._value(self.header.cell(row, role), role, what)

    def _value(self, text: str, role: str, what: str) -> float:
        value = self.numerals.read(text, what, signed=role in self.axes, degrees=role in _DEGREES)
        if abs(value) > _DEGREES.get(role, np.inf):
            raise InputError(
                f"{what} is {value:g}, beyond ±{_DEGREES[role]} degrees. "
                "Check the order and the unit."
            )
        return value

    def _depots(self, rows: list[Row], labels: dict[str, str]) -> dict[str, _PlaceRow]:
        """The depot of each day."""
        own: dict[str, _PlaceRow] = {}
        for row in rows:
            label = labels.get(self.header.cell(row, "day"), "")
            if label in own:
                raise InputError(
                    f"{self.header.sheet.at(row)}: a second depot, after row "
                    f"{own[label].row.number}, and a day has one. "
                    "Delete one, or split the table by depot."
                )
            own[label] = self._place(row, self.header.cell(row, "id"))
        for role in ("demand", "actual", "service"):
            if any(re.search("[1-9]", self.header.cell(row, role)) for row in rows):
                self.notes.append(
                    f"Ignored the depot's value in column {quoted(self.header.title(role))}."
                    + " For time at the depot between trips, give --unload." * (role == "service")
                )
        if not own:
            own[""] = self._depot_from_option()
        if len({(place.point, place.node) for place in own.values()}) == 1:
            own.setdefault("", next(iter(own.values())))
        if "" not in own and (missing := [label for label in labels.values() if label not in own]):
            raise InputError(
                f"{self.name}: the depot moves from day to day, and {missing[0]} has none. "
                "Add its row."
            )
        return {label: own.get(label) or own[""] for label in labels.values()}

    def _depot_from_option(self) -> _PlaceRow:
        text = tidy(str(self.options.depot))
        if not self.axes:
            return _PlaceRow(_NO_ROW, text, (), text)  # a name in the matrix or the road network
        parts = re.split(r"\s*;\s*" if ";" in text else r"\s*,\s*|\s+", text)
        order = self.axes[::-1] if self.axes == GLOBE else self.axes
        if len(parts) != 2 or not all(re.fullmatch(r"[+-]?\d+([.,]\d*)?", part) for part in parts):
            raise InputError(
                f"--depot {quoted(text)} is neither an id in {self.name} "
                f"nor of the form {self._order_of_depot()}."
            )
        numbers = {
            role: f"{float(part.replace(',', '.')):.17e}"
            for role, part in zip(order, parts, strict=True)
        }
        return _PlaceRow(
            _NO_ROW,
            "depot",
            tuple(self._value(numbers[r], r, f"The {r} of --depot") for r in self.axes),
            "",
        )

    def _records(self, places: list[_PlaceRow]) -> list[tuple[float, float]]:
        if "actual" in self.header.columns and (
            gaps := [place.row.number for place in places if place.actual is None]
        ):
            self.notes.append(
                f"No actual demand is recorded on {counted(len(gaps), 'row')}, "
                f"first on row {min(gaps)}."
            )
        return [(place.demand, place.actual) for place in places if place.actual is not None]

    def _day(self, label: str, places: list[_PlaceRow]) -> Day:
        if self.options.replay and (
            gaps := [place.row.number for place in places if place.actual is None]
        ):
            raise InputError(
                f"{self.name}, row {gaps[0]}: the actual demand is empty. "
                "Fill it in, or leave out --replay."
            )
        service = np.array([place.service for place in places])
        return Day(
            expected_demand=np.array([place.demand for place in places]),
            coordinates=np.array([place.point or (0, 0) for place in places]),
            service_time=service if service.any() else None,
            scenarios=np.array([[place.actual for place in places]])
            if self.options.replay
            else None,
            ids=[place.id for place in places],
            label=label,
        )
