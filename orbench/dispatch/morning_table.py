"""What is known before the vehicles leave: the day's table, with all that drivers need from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING

from orbench.core.instance import Instance
from orbench.dispatch.wording import Clock
from orbench.support.errors import InputError, unknown_name
from orbench.support.files import file_stem
from orbench.support.limits import MAX_SEED, whole_number

if TYPE_CHECKING:
    from orbench.instances.readers.importer import Imported

Details = dict[str, str]
"""Text about a place for its driver: the `USUAL_DETAILS`, then other columns by their headers."""

USUAL_DETAILS = ("name", "address", "phone", "notes")


@dataclass(frozen=True)
class MorningTable:
    instance: Instance
    details: list[Details]  # for each node
    promised: list[int]
    warnings: list[str]  # about the table
    unit: str  # of the demands, if the table names one
    start: str | None
    date: str
    seed: int

    @property
    def title(self) -> str:
        return " ".join(filter(None, [self.instance.name, self.instance.days[0].label]))

    @property
    def file_name(self) -> str:
        return file_stem("-".join(filter(None, [self.instance.name, self.instance.days[0].label])))

    def with_first_vehicles(self, count: int) -> "MorningTable":
        fewer = replace(self.instance, vehicles=count, fleet=self.instance.fleet[:count])
        return replace(self, instance=fewer)


def make_morning_table(
    source: "Instance | Imported",
    *,
    start: str | None = None,
    show: Sequence[str] = (),
    seed: int = 0,
) -> MorningTable:
    """`show` names further columns of an imported table for the sheets."""
    instance = source if isinstance(source, Instance) else source.instance
    if len(instance.days) > 1:
        last = instance.days[-1].label
        example = f", as in --day {last}" if last else ""
        raise InputError(
            f"{instance.name} holds {len(instance.days)} days. "
            f"Pick one from a table with --day{example}."
        )
    day = replace(instance.days[0], scenarios=None)
    morning = MorningTable(
        replace(instance, days=[day], training_days=()),
        details=[{} for _ in day.ids],
        promised=[],
        warnings=[],
        unit="",
        start=Clock(start).start,
        date=date.today().isoformat(),
        seed=whole_number("seed", seed, 0, MAX_SEED),
    )
    if isinstance(source, Instance):
        if show:
            raise InputError("An instance has no columns to show. Pass what `import_file` returns.")
        return morning
    if morning.start and source.start and morning.start != source.start:
        raise InputError(
            f"The table's times were counted from {source.start}, not from {morning.start}. "
            "Give the start once, when the table is imported."
        )
    return replace(
        morning,
        details=_details(source, show),
        promised=[node for node, place in enumerate(source.places) if node and place.must],
        warnings=list(source.warnings),
        unit=source.demand_unit,
        start=morning.start or source.start,
    )


def _details(source: "Imported", show: Sequence[str]) -> list[Details]:
    columns = {role: source.headers.get(role, ()) for role in USUAL_DETAILS}
    headers = {header.casefold(): header for place in source.places for header in place.cells}
    for wanted in [show] if isinstance(show, str) else show:
        if (header := headers.get(wanted.strip().casefold())) is None:
            raise unknown_name("column", wanted, headers.values())
        if not any(header in shown for shown in columns.values()):
            columns[header] = (*columns.get(header, ()), header)
    return [
        {
            label: text
            for label, shown in columns.items()
            if (text := ", ".join(filter(None, (place.cells.get(each) for each in shown))))
        }
        for place in source.places
    ]
