"""Read and check all the tables of a case, so that every problem is listed at once."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import pandas as pd

from shipems.errors import CaseError
from shipems.files.demand import LogReader
from shipems.files.locate import REQUIRED_TABLES
from shipems.files.profiles import AVAILABILITY, PRICES, Profile, ProfileReader
from shipems.files.settings import read_settings
from shipems.files.sources import Source, open_sheet
from shipems.files.table_reader import read_table
from shipems.files.tables import Table
from shipems.files.times.clock import LONGEST_S, UNIX, Clock
from shipems.files.times.column import given_clock
from shipems.ship import events, generators, lines, links, loads, plausible, storage

ANY_CLOCK = Clock(UNIX, last_s=LONGEST_S)  # keeps events from echoing the demand's fault
SCHEMAS = {
    "loads": loads.SCHEMA,
    "generators": generators.SCHEMA,
    "storage": storage.SCHEMA,
    "lines": lines.SCHEMA,
    "events": events.SCHEMA,
}


class CaseReader:
    """Reads one case. `settings_in` names the place of its settings, for messages.

    Tables that are `unchanged` come from a case that has had its notes on implausible values.
    Those `from_case` were accepted once, in memory or before they were saved: no row of theirs is
    taken for a total, and an outlook may end early.
    """

    def __init__(
        self,
        settings: Mapping[str, object],
        settings_in: str,
        problems: Iterable[str] = (),
        notes: Iterable[str] = (),
        unchanged: Collection[str] = (),
        from_case: Collection[str] = (),
    ) -> None:
        self.problems, self.notes = list(problems), list(notes)
        self.settings, self.reading = read_settings(settings, settings_in, self.problems)
        self.settings_are_sound = not any(settings_in in problem for problem in self.problems)
        self.settings_in, self.unchanged = settings_in, unchanged
        self.from_case = from_case
        self.clock = ANY_CLOCK
        self.tables: dict[str, Table] = {}
        self.series: dict[str, pd.DataFrame] = {}

    def read(self, sources: Mapping[str, Source | None]) -> dict[str, pd.DataFrame]:
        """The checked tables. The demand needs the loads, and all other times need the demand."""
        for table in ("loads", "generators"):
            self._read_table(table, sources.get(table))
        self._read_demand(sources.get("demand"))
        for table in ("storage", "lines", "events"):
            self._read_table(table, sources.get(table))
        self._read_outlook(sources.get("outlook"))
        self._read_profile(AVAILABILITY, links.SOURCES, sources.get("availability"))
        self._read_profile(PRICES, ["generators"], sources.get("prices"))
        self._check_links()
        if not self.problems:
            self._note_implausible()
        self.notes = self._worded(self.notes)
        if self.problems:
            raise CaseError(*self._worded(self.problems))
        frames = {name: table.frame() for name, table in self.tables.items()} | self.series
        frames["events"] = frames["events"].sort_values("time_s", kind="stable", ignore_index=True)
        return frames

    @contextmanager
    def _listing_problems(self) -> Iterator[None]:
        try:
            yield
        except CaseError as error:
            self.problems.extend(error.problems)

    def _worded(self, messages: list[str]) -> list[str]:
        """Advice must point to the place where this case's settings are read."""
        if not self.settings_in.startswith("sheet "):
            return messages
        return [text.replace(" in case.toml", f" in {self.settings_in}") for text in messages]

    def _names(self, tables: Iterable[str]) -> list[str] | None:
        """The names in these tables, or None if a fault has left some unread."""
        names: list[str] = []
        for table in tables:
            if table not in self.tables or "name" not in self.tables[table].values:
                return None
            names.extend(self.tables[table].values["name"])
        return names

    def _read_table(self, table: str, source: Source | None) -> None:
        if source is None and table in REQUIRED_TABLES:
            return  # it is already listed as missing
        schema, reading = SCHEMAS[table], self.reading
        from_case = table in self.from_case
        with self._listing_problems():
            rows = [] if source is None else source
            sheet = open_sheet(rows, table, schema.knows, reading.encoding, self.notes)
            self.tables[table] = read_table(
                schema, sheet, reading, self.clock, self.problems, self.notes, from_case
            )

    def _read_demand(self, source: Source | None) -> None:
        if source is None or not self._names(["loads"]):
            return
        reader = LogReader(self.tables["loads"], self.reading, self.notes)
        with self._listing_problems():
            clock = given_clock(self.reading, self.settings_in)
            self.series["demand"], self.clock = reader.demand(source, clock)

    def _read_outlook(self, source: Source | None) -> None:
        if source is None or "demand" not in self.series:
            return
        reader = LogReader(self.tables["loads"], self.reading, self.notes)
        with self._listing_problems():
            self.series["outlook"] = reader.outlook(source, self.clock, "outlook" in self.from_case)

    def _read_profile(
        self, profile: Profile, devices: Iterable[str], source: Source | None
    ) -> None:
        names = self._names(devices)
        if source is None or names is None or "demand" not in self.series:
            return
        steps_s = np.append(self.series["demand"].index, self.clock.last_s + self.clock.dt_s)
        reader = ProfileReader(profile, names, self.reading, self.notes)
        with self._listing_problems():
            frame = reader.read(source, self.clock, steps_s, profile.table in self.unchanged)
            if frame is not None:
                self.series[profile.table] = frame

    def _check_links(self) -> None:
        tables, problems = self.tables, self.problems
        for group in (["loads"], links.SOURCES):
            links.check_names([tables[table] for table in group if table in tables], problems)
        links.check_zones(tables, problems, self.notes)
        links.check_events(tables, self.clock, problems, self.notes)
        if "generators" in tables:
            links.check_since(tables["generators"], problems)
        lacks_fuel_cost = self.settings_are_sound and self.settings.fuel_cost_per_kg is None
        if "prices" in self.series and lacks_fuel_cost:
            links.check_fuel_cost(tables["generators"], self.settings_in, problems)

    def _note_implausible(self) -> None:
        for table, notes in plausible.notes(self.tables, self.series, self.settings).items():
            if table not in self.unchanged:
                self.notes.extend(notes)
