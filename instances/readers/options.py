"""What a user can say about a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike

from orbench import limits
from orbench.demand import DemandModel
from orbench.errors import InputError, unknown_name

_CHOICES = {
    "rounding": ("none", "nearest"),
    "decimal": ("point", "comma"),
    "date_order": ("dmy", "mdy", "ymd"),
}


@dataclass(frozen=True)
class ImportOptions:
    """The flags of `orbench import`. What is given here overrides what the file says."""

    name: str | None = None  # by default the file's stem
    vehicles: int | None = None
    capacity: float | None = None
    duration: float | None = None
    variability: str | None = None  # a name in orbench.demand.LEVELS
    spread: float | None = None  # demand is uniform within this share of the estimate
    replay: bool = False  # the recorded actual demands are each day's only scenario
    speed: float | None = None  # km/h on the globe, otherwise distance for each unit of time
    service: float | None = None  # time spent at every customer
    depot: str | None = None  # an id, "X,Y" or "LATITUDE,LONGITUDE"
    matrix: str | PathLike[str] | None = None
    roads: str | PathLike[str] | None = None
    rounding: str | None = None  # of Euclidean distances
    day: str | None = None  # the only day of a history to keep
    columns: Mapping[str, str] = field(
        default_factory=dict
    )  # role to header; an empty header drops the role
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    scenarios: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        # Checked here, so that a mistyped flag is refused before a large file is read.
        for name in ("capacity", "duration", "speed"):
            if getattr(self, name) is not None:
                limits.positive_number(name, getattr(self, name))
        for name, most in (("vehicles", limits.MAX_VEHICLES), ("scenarios", limits.MAX_SCENARIOS)):
            if getattr(self, name) is not None:
                limits.whole_number(f"number of {name}", getattr(self, name), 1, most)
        limits.whole_number("seed", self.seed, 0, limits.MAX_SEED)
        for name, valid in _CHOICES.items():
            if getattr(self, name) not in (None, *valid):
                raise unknown_name(name.replace("_", " "), getattr(self, name), valid)
        if self.variability is not None:
            DemandModel.named(self.variability)
        if self.service is not None and not 0 <= self.service <= limits.MAX_MAGNITUDE:
            raise InputError(
                f"The service time must be a finite number of 0 or more, not {self.service!r}."
            )
        if self.spread is not None and not 0 <= self.spread <= 1:
            raise InputError(
                f"The spread must be from 0 to 1, not {self.spread:g}. For ±30%, give 0.3."
            )
        for one, other in (("variability", "spread"), ("matrix", "roads"), ("matrix", "speed")):
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise InputError(f"--{one} and --{other} exclude each other. Leave one out.")
        if self.replay and self.scenarios not in (None, 1):
            raise InputError(
                "--replay makes the recorded demands each day's only scenario. Leave out --scenarios."
            )
