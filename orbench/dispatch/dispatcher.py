"""Follows the real day. All that it knows is in one file: the morning's table and the entries."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from orbench.core.instance import Instance
from orbench.dispatch import answers, day_file, events, planning
from orbench.dispatch.answers import Answer, Instruction
from orbench.dispatch.live_day import Event, LiveDay
from orbench.dispatch.morning_table import make_morning_table
from orbench.dispatch.parsing import Location, RawValue
from orbench.dispatch.wording import Clock
from orbench.support.errors import InputError
from orbench.support.files import read_bytes, write_atomically

# Start-up is most of a command's time, so what no entry needs is imported where it is used.
if TYPE_CHECKING:
    from orbench.dispatch.summary import DaySummary
    from orbench.instances.readers.importer import Imported


class Dispatcher:
    """A day that is under way. `Dispatcher.start` begins one.

    An entry returns an `Answer` with what changes for whom, unless its method says otherwise. It
    raises `InputError` if it does not fit the day, or if a value is missing or cannot be read.

    Any number of programs may make entries at once. Each is stored before its method returns,
    and one that raises has changed nothing.

    A vehicle is named by its number from 1, or by its id as text. A time is a number that counts
    from the start, or a time of day as text, such as "13:05". Without a `time`, an arrival happens
    when it was due, and any other entry at the time of the latest.

    Args:
        path: The file that holds the day.
        acknowledge: Is called with this object and the answer as soon as an entry is stored. If it
            raises, the entry is taken back, so that none is stored of which nobody was told.

    Attributes:
        answer: To the latest entry or `undo` made through this object.

    Raises:
        InputError: If the file is missing or damaged.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        acknowledge: Callable[["Dispatcher", Answer], object] | None = None,
    ) -> None:
        self.path = Path(path)
        self.answer: Answer | None = None
        self._acknowledge = acknowledge
        self._stored: bytes | None = None
        self._load()

    @classmethod
    def start(
        cls,
        instance: "Instance | Imported",
        path: str | os.PathLike[str],
        *,
        start: str | None = None,
        effort: float = 1.0,
        seed: int = 0,
        force: bool = False,
        show: Sequence[str] = (),
    ) -> "Dispatcher":
        """Plans a day, as `orbench plan` does, and sends every vehicle off.

        Args:
            instance: One day. What `Workspace.import_file` returns also brings the table's
                addresses, its promises and the start that was given.
            path: The file for the day.
            start: The time of day at which work begins, such as "08:00". Times are then minutes.
            effort: Scales the search for the morning's plan.
            seed: Of the search.
            force: Whether to replace a day that the file holds.
            show: Further columns of the table to put on the sheets.

        Raises:
            InputError: If the file exists, or the instance has several days.
        """
        from orbench.dispatch.simulation import simulate

        path = Path(path)
        morning = make_morning_table(instance, start=start, show=show, seed=seed)
        _check_free(path, force)
        day = planning.begin(morning, effort)
        # On a new machine, these compile now what an entry or the sheets would have to wait for.
        planning.revised_routes(day)
        simulate(day)
        with day_file.locked(path):
            _check_free(path, force)
            day_file.save_day(path, day)
        return cls(path)

    @property
    def instance(self) -> Instance:
        """The day's pickups and vehicles, with all that was added or corrected."""
        return self._day.instance

    @property
    def clock(self) -> Clock:
        """Its `show(time)` writes a time as the commands do."""
        return self._day.clock

    @property
    def collected(self) -> float:
        """The volume loaded so far."""
        return self._day.collected

    @property
    def waiting(self) -> list[str]:
        """The ids of the pickups that are still to be made, and to which nobody is on the way."""
        return [self._day.ids[node] for node in self._day.available()]

    @property
    def latest_entry(self) -> str:
        """The entry that `undo` would take back, as a sentence."""
        return self._day.latest_entry

    def instructions(self) -> list[Instruction]:
        """What every vehicle was last told."""
        self._load()
        return answers.instructions(self._day)

    def unplanned(self) -> list[str]:
        """Sentences that name the pickups that are on no route, and say why."""
        return answers.unplanned(self._day, self._day.unplanned())

    def describe(self, instruction: Instruction) -> str:
        """Puts an instruction into words for the driver.

        Args:
            instruction: A current one.

        Returns:
            A sentence with the address, phone and notes of the next stop.
        """
        return answers.describe(self._day, instruction)

    def arrive(
        self,
        vehicle: int | str,
        found: RawValue = None,
        time: RawValue = None,
        *,
        at: str | None = None,
        instead: str | None = None,
    ) -> Instruction:
        """Enters that a vehicle reached a pickup or the depot.

        Args:
            vehicle: Which one.
            found: All that the customer has, whether or not it fits. On a second visit it is
                optional, and corrects what is left.
            time: Of the arrival.
            at: The id of the place that it was sent to, as a guard against a mix-up.
            instead: The id of the place that it reached, if that is not where it was sent.

        Returns:
            Its next instruction. `answer` has what changes for the others.
        """
        answer = self._enter(
            lambda day: events.Arrived.read(
                day, vehicle, found=found, time=time, at=at, instead=instead
            )
        )
        return answer.instructions[0]

    def absent(
        self,
        vehicle: int | str,
        *,
        retry: RawValue = None,
        drop: bool = False,
        until: RawValue = None,
        time: RawValue = None,
        at: str | None = None,
    ) -> Answer:
        """Enters that a vehicle reached its stop and found nobody there.

        Args:
            vehicle: Which one.
            retry: The time after which any vehicle may try again.
            drop: Gives the pickup up instead. One of the two is needed.
            until: A new closing time, for a retry after the usual one.
            time: Of the arrival.
            at: The id of the place that it was sent to, as a guard against a mix-up.
        """
        return self._enter(
            lambda day: events.NobodyThere.read(
                day, vehicle, retry=retry, drop=drop, until=until, time=time, at=at
            )
        )

    def add(
        self,
        pickup: str,
        estimate: RawValue = None,
        at: Location | None = None,
        *,
        time: RawValue = None,
        **facts: RawValue | bool,
    ) -> Answer:
        """Adds a pickup, or takes up again one that was cancelled or dropped.

        Args:
            pickup: Its id.
            estimate: Of its volume. A new pickup needs one.
            at: Where a new pickup is: latitude and longitude, x and y, or the id of a known place.
            time: Of the call.
            **facts: Any of `opens` and `closes` (times), `service` (a length of time; by default
                the day's median), `must` (true for a promise), `address`, `phone` and `notes`.
        """
        facts["estimate"] = estimate
        return self._enter(lambda day: events.Added.read(day, pickup, at, facts, time))

    def correct(
        self,
        pickup: str,
        estimate: RawValue = None,
        *,
        time: RawValue = None,
        **facts: RawValue | bool,
    ) -> Answer:
        """Corrects a pickup that is still to be made.

        Args:
            pickup: Its id.
            estimate: Of its volume.
            time: Of the call.
            **facts: As for `add`. What is not given stays.
        """
        facts["estimate"] = estimate
        return self._enter(lambda day: events.Corrected.read(day, pickup, facts, time))

    def cancel(self, pickup: str, *, time: RawValue = None) -> Answer:
        """Cancels a pickup. A vehicle that is on its way there is sent on.

        Args:
            pickup: Its id.
            time: Of the call.
        """
        return self._enter(lambda day: events.Cancelled.read(day, pickup, time))

    def withdraw(self, vehicle: int | str, *, time: RawValue = None) -> Answer:
        """Takes a vehicle out of service. Its load stays on board, and others get its stops.

        Args:
            vehicle: Which one.
            time: When it stopped.
        """
        return self._enter(lambda day: events.Withdrawn.read(day, vehicle, time))

    def restore(
        self, vehicle: int | str, *, at: str | None = None, time: RawValue = None
    ) -> Answer:
        """Brings a vehicle back into service.

        Args:
            vehicle: Which one.
            at: The id of the place from which it goes on, with its load. By default it unloads at
                the depot.
            time: From when it can drive.
        """
        return self._enter(lambda day: events.Restored.read(day, vehicle, at, time))

    def spare(
        self,
        name: str | None = None,
        *,
        capacity: RawValue = None,
        until: RawValue = None,
        time: RawValue = None,
    ) -> Answer:
        """Adds a vehicle, empty at the depot.

        Args:
            name: Its id; by default the next number.
            capacity: By default that of the others, if they are equal.
            until: When it must be back; by default when the last shift ends.
            time: From when it can drive.
        """
        return self._enter(lambda day: events.SpareAdded.read(day, name, capacity, until, time))

    def undo(self) -> Instruction:
        """Takes the latest entry back, whatever its kind.

        Returns:
            The instruction that holds again for the vehicle that the entry was about, or else for
            the first that it changed, or else for the first vehicle. `answer` has all changes.

        Raises:
            InputError: If nothing has been entered.
        """
        with self._turn():
            *kept, last = self._day.entries
            if not kept:
                raise InputError("Nothing has been entered, so there is nothing to undo.")
            day = LiveDay(self._day.morning, kept)
            before = answers.instructions(self._day)
            entry = f"Taken back. {self.latest_entry}"
            answer = self._store(day, answers.compare(day, before, last.event, entry))
        return (answer.instructions or answers.instructions(day))[0]

    def sheets(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Writes route sheets for the rest of the day.

        Args:
            folder: Where to.

        Returns:
            The table, the page with all sheets, and each vehicle's page.
        """
        from orbench.dispatch.pages import write_sheets
        from orbench.dispatch.route_sheets import make_day_plan

        self._load()
        return write_sheets(make_day_plan(self._day), Path(folder))

    def summary(self, history: str | os.PathLike[str] | None = None) -> "DaySummary":
        """Sums up the day so far.

        Args:
            history: A CSV file to which to write each pickup's estimate and what was found.

        Returns:
            What was collected and missed, and each vehicle's hours.

        Raises:
            InputError: If the file `history` holds something else.
        """
        from orbench.dispatch.summary import summarise, write_history

        self._load()
        if history is not None:
            write_history(self._day, Path(history))
        return summarise(self._day)

    def _enter(self, read: Callable[[LiveDay], Event]) -> Answer:
        with self._turn():
            day = self._day
            day.doubts.clear()
            event = read(day)
            before = answers.instructions(day)
            planning.enter(day, event)
            answer = answers.compare(day, before, event, day.latest_entry)
            warnings = [f"Warning: {doubt}" for doubt in day.doubts]
            if warnings:
                warnings[-1] += " Take this entry back first, with `orbench dispatch undo`."
            return self._store(day, replace(answer, warnings=warnings))

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Holds the lock over reading, deciding and writing. A failure leaves the day as it was."""
        day_file.check_exists(self.path)
        with day_file.locked(self.path):
            before = self._load()
            answer = self.answer
            try:
                yield
            except BaseException:
                if read_bytes(self.path) != before:
                    write_atomically(self.path, before)
                self.answer = answer
                self._stored = None  # the day in memory may have run ahead of the file
                self._load()
                raise

    def _store(self, day: LiveDay, answer: Answer) -> Answer:
        self._day = day
        self.answer = answer
        day_file.save_day(self.path, day)
        self._stored = read_bytes(self.path)
        if self._acknowledge is not None:
            self._acknowledge(self, answer)
        return answer

    def _load(self) -> bytes:
        """Replays the file if it has changed, and returns its content."""
        day_file.check_exists(self.path)
        content = read_bytes(self.path)
        if content != self._stored:
            self._day = day_file.open_day(self.path)
            self._stored = content
        return content


def _check_free(path: Path, force: bool) -> None:
    if path.exists() and not force:
        raise InputError(
            f"{path} already holds a day. Replace it with --force, or name another --state."
        )
