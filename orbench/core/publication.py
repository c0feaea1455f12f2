"""What a paper printed about a family, and how it laid that out, as data that a report follows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

ALL = "all"
"""The place of a table's total average."""

Where = Mapping[str, Sequence[Any]]
"""Picks instances: for some of the factors, the levels that count."""


class PublishedResult(NamedTuple):
    """A method's mean served demand on one instance, and the sample that it was measured on."""

    served: float
    demand: float  # the sample's mean total demand
    units: int  # its days, or its scenarios if there is one day
    demand_error: float = 0.0  # the standard error of `demand`, where that is only estimated


@dataclass(frozen=True)
class InstanceTable:
    """A row for each instance."""

    number: int
    subject: str
    keys: Mapping[str, str]  # by title, the factors that name a row
    printed: tuple[str, ...]  # the methods whose served demand it prints, the paper's own first
    rivals: tuple[str, ...] = ()  # those over which it prints the gain of its own method
    headline: tuple[str, ...] = ()  # those with which solvers from outside the paper are compared
    where: Where = field(default_factory=dict)
    caveat: str = ""
    proving: str = ""  # a method for which it counts the days solved to optimality

    @property
    def own_method(self) -> str:
        return self.printed[0]


class Place(NamedTuple):
    """A column of means over some instances."""

    heading: str
    title: str
    where: Where
    key: str  # under which the publication lists the figure


@dataclass(frozen=True)
class MeansTable:
    """A row for each method: its gains over `rivals`, or else its share of the `nominal` demand."""

    number: int
    title: str
    places: Sequence[Place]
    methods: tuple[str, ...]  # those that the paper has a row for
    rivals: tuple[str, ...] = ()
    nominal: Callable[..., float] | None = None  # from the levels
    takes_others: bool = False  # whether solvers from outside the paper get rows too
    where: Where = field(default_factory=dict)
    note: str = ""


@dataclass(frozen=True)
class LineChart:
    """Served demand along one factor, in a panel for each level of another."""

    number: int
    subject: str
    along: str
    panels: str
    panel_title: str  # with {} for the level
    methods: tuple[str, ...]
    where: Where = field(default_factory=dict)


@dataclass(frozen=True)
class Group:
    """Instances of a table that get a verdict of their own."""

    noun: str
    table: InstanceTable
    saturated: bool = False
    against: tuple[str, ...] = ()  # the published methods that the leader is compared with


@dataclass(frozen=True)
class Publication:
    citation: str
    figures: Mapping[tuple[int, str, str, str], float]  # by table, method, measure and place
    results: Mapping[str, Mapping[str, PublishedResult]]  # by instance and method
    groups: Sequence[Group]  # the most telling first
    tables: Sequence[InstanceTable | MeansTable]
    charts: Sequence[LineChart] = ()

    @property
    def set_apart(self) -> list[str]:
        """The methods that have a table to themselves, and stand in no other."""
        tables = [table for table in self.tables if isinstance(table, MeansTable)]
        return [method for table in tables if not table.takes_others for method in table.methods]
