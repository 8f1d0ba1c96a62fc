"""A case: one ship, one mission and the settings to schedule it with."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Mapping
from dataclasses import asdict
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shipems.errors import CaseError, suggest
from shipems.files.demand import LogReader
from shipems.files.locate import HELD_TABLES, REQUIRED_TABLES, TABLES, find_case, find_tables
from shipems.files.profiles import AVAILABILITY, PRICES, ProfileReader
from shipems.files.settings import READING_KEYS, SETTING_KEYS, Settings, read_settings
from shipems.files.sheets import Source, open_sheet
from shipems.files.tables import REQUIRED, Table, read_table
from shipems.files.times import UNIX, Clock, given_clock
from shipems.files.writing import write_csv, written_whole
from shipems.ship import events, generators, lines, links, loads, plausible, storage, weights

log = logging.getLogger("shipems")
ANY_CLOCK = Clock(UNIX, last_s=5e9)  # keeps events from echoing the demand's fault
SCHEMAS = {
    "loads": loads.SCHEMA,
    "generators": generators.SCHEMA,
    "storage": storage.SCHEMA,
    "lines": lines.SCHEMA,
    "events": events.SCHEMA,
}
PROFILES = {AVAILABILITY: links.SOURCES, PRICES: ("generators",)}  # and whose names they take


def _table(name: str, doc: str) -> Any:
    # pandas copies on write, so nothing done to this view can reach the case.
    return property(lambda case: case._tables[name].copy(deep=False), doc=doc)


class Case:
    """Checked, immutable tables in MW, MJ and seconds; docs/cases.md lists the columns.

    Each table is a DataFrame, a list of dicts or the path of a file, and is checked as the files
    of a folder are. Other keywords are the keys of `case.toml`.
    """

    loads: pd.DataFrame = _table("loads", "One row per load.")
    generators: pd.DataFrame = _table("generators", "One row per generator.")
    storage: pd.DataFrame = _table("storage", "One row per storage unit.")
    lines: pd.DataFrame = _table("lines", "One row per line; with none, the ship is one bus.")
    events: pd.DataFrame = _table("events", "Changes of availability.")
    demand: pd.DataFrame = _table("demand", "MW by time_s and load.")
    name: str
    settings: Settings  # as used
    _given: Settings  # with None for each weight that is derived
    dt_s: float
    start: str | None
    clock: Clock
    notes: tuple[str, ...]
    _tables: dict[str, pd.DataFrame]

    def __init__(
        self,
        loads: Source,
        generators: Source,
        demand: Source,
        storage: Source | None = None,
        lines: Source | None = None,
        events: Source | None = None,
        *,
        outlook: Source | None = None,
        availability: Source | None = None,
        prices: Source | None = None,
        name: str = "case",
        **settings: object,
    ) -> None:
        given = (loads, generators, demand, storage, lines, events, outlook, availability, prices)
        sources = dict(zip(TABLES, given, strict=True))
        sources |= {table: [] for table in REQUIRED_TABLES if sources[table] is None}
        self._read(name, sources, settings, "settings", [], [])

    def _read(
        self,
        name: str,
        sources: Mapping[str, Any],
        given: Mapping[str, Any],
        given_in: str,
        problems: list[str],
        notes: list[str],
    ) -> None:
        """Read every table, even after a fault, so that all problems are listed at once."""
        settings, reading = read_settings(given, given_in, problems)
        tables: dict[str, Table] = {}
        logs: dict[str, pd.DataFrame] = {}
        clock = ANY_CLOCK
        for table in TABLES:
            source = sources.get(table)
            try:
                if source is None and table in (*REQUIRED_TABLES, *HELD_TABLES):
                    continue
                if table in SCHEMAS:
                    schema, source = SCHEMAS[table], [] if source is None else source
                    sheet = open_sheet(source, table, schema.knows, reading.encoding, notes)
                    tables[table] = read_table(schema, sheet, reading, clock, problems, notes)
                elif "loads" in tables and len(tables["loads"].values.get("name", [])):
                    reader = LogReader(tables["loads"], reading, notes)
                    if table == "demand":
                        logs[table], dt_s, clock = reader.demand(
                            source, given_clock(reading, given_in)
                        )
                    elif logs and table == "outlook":
                        logs[table] = reader.outlook(source, clock)
            except CaseError as error:
                problems.extend(error.problems)
        for profile, groups in PROFILES.items():
            source = sources.get(profile.table)
            named = all(group in tables and "name" in tables[group].values for group in groups)
            if source is None or not logs or not named:
                continue
            names = [name for group in groups for name in tables[group].values["name"]]
            steps_s = np.append(logs["demand"].index, clock.last_s + dt_s)
            try:
                frame = ProfileReader(profile, names, reading, notes).read(source, clock, steps_s)
                if frame is not None:
                    logs[profile.table] = frame
            except CaseError as error:
                problems.extend(error.problems)
        if "generators" in tables:
            links.check_since(tables["generators"], problems)
            if "prices" in logs and given.get("fuel_cost_per_kg") is None:
                links.check_fuel_cost(tables["generators"], given_in, problems)
        for group in (["loads"], links.SOURCES):
            links.check_names([tables[table] for table in group if table in tables], problems)
        links.check_zones(tables, problems, notes)
        links.check_events(tables, clock, problems, notes)
        if problems:
            raise CaseError(*problems)
        for table in ("generators", "storage"):
            plausible.note_blank_ramps(tables[table], notes)
        frames = {table: read.frame() for table, read in tables.items()} | logs
        frames["events"] = frames["events"].sort_values("time_s", kind="stable", ignore_index=True)
        vars(self).update(
            name=name,
            settings=weights.filled_in(settings, frames, dt_s),
            _given=settings,
            dt_s=dt_s,
            start=clock.settings["start"] if clock.dated else None,
            clock=clock,
            notes=tuple(notes),
            _tables=frames,
        )
        for note in notes:
            log.warning("Note: %s", note)

    @property
    def outlook(self) -> pd.DataFrame | None:
        """The MW expected, by time_s and load. Each row holds until the next."""
        return self._if_given("outlook")

    @property
    def availability(self) -> pd.DataFrame | None:
        """From 0 to 1, by time_s and device. Each row holds until the next.

        The first row is at or before the first step, and no row begins inside a step.
        """
        return self._if_given("availability")

    @property
    def prices(self) -> pd.DataFrame | None:
        """Money per MWh, by time_s and generator. The rows hold as those of `availability` do."""
        return self._if_given("prices")

    def _if_given(self, table: str) -> pd.DataFrame | None:
        return self._tables[table].copy(deep=False) if table in self._tables else None

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A case is immutable. Use case.variant({name}=...).")

    def variant(self, **changes: Any) -> Case:
        """A checked copy with other settings, tables or cells.

        A DataFrame or a list of rows replaces a table. A dict changes columns, for every device
        or by name: `case.variant(horizon=20, storage={"energy_mj": {"bess1": 500}})`.
        """
        if "demand" not in changes:
            idle = sorted(changes.keys() & (set(READING_KEYS) - {"dt_s", *self.clock.settings}))
            if idle:
                raise CaseError(f"variant: {idle[0]} acts on reading; give it with a new demand.")
        given = self._keys() | self._tables
        given |= {"name": self.name, "outlook": None}
        known = [*TABLES, *SETTING_KEYS, *READING_KEYS, "name"]
        for key, change in changes.items():
            if key not in known:
                raise CaseError(f"variant: unknown setting or table {key!r}. {suggest(key, known)}")
            patch = key in self._tables and isinstance(change, Mapping)
            if patch and key in HELD_TABLES:  # with a time column, it is a whole table
                patch = all(column in self._tables[key] for column in change)
            given[key] = _patched(key, self._tables[key], change) if patch else change
        if isinstance(given["demand"], pd.DataFrame) and len(given["demand"]) == 1:
            given["dt_s"] = given["dt_s"] or self.dt_s
        case = Case(**given)
        if "outlook" in self._tables and "outlook" not in changes:
            if self._outlook_fits(case):
                case._tables["outlook"] = self._tables["outlook"][case.demand.columns]
            else:
                note = "The outlook was dropped: it is for other loads or times. Give outlook=."
                vars(case)["notes"] += (note,)
                log.warning("Note: %s", note)
        return case

    def _outlook_fits(self, new: Case) -> bool:
        """Is it for loads of this name and size, and for these times? It may well be wrong."""
        if new.demand.equals(self.demand):
            return True
        size = new.loads.rated_mw / self.loads.rated_mw.reindex(new.loads.index)
        times = self._tables["outlook"].index
        end_s = max(self.clock.last_s + self.dt_s, times[-1])
        covered = times[0] - 1e-9 <= new.clock.first_s and new.clock.last_s <= end_s
        return covered and self.start in (None, new.start) and size.between(0.5, 2).all()

    def _keys(self) -> dict[str, Any]:
        """The settings that make this case of its tables."""
        dt_s = self.dt_s if len(self.demand) == 1 else None
        return asdict(self._given) | self.clock.settings | {"dt_s": dt_s}

    def save(self, folder: str | Path) -> Path:
        """Write the case, whole or not at all, to a new or empty folder."""
        with written_whole(Path(folder)) as staging:
            for table, frame in self._tables.items():
                if len(frame):
                    write_csv(
                        filled_columns(frame) if table in SCHEMAS else frame,
                        staging / f"{table}.csv",
                    )
            keys = self._keys()
            lines = [f"{key} = {json.dumps(v)}\n" for key, v in keys.items() if v is not None]
            (staging / "case.toml").write_text("".join(lines), encoding="utf-8")
        return Path(folder)

    @property
    def fingerprint(self) -> str:
        """A digest of everything that can change a result; the case's name is not part of it."""
        digest = hashlib.sha256(repr((self.settings, self.dt_s)).encode())
        for frame in (self._tables[table] for table in TABLES if table in self._tables):
            digest.update(repr(list(frame.columns)).encode())
            digest.update(pd.util.hash_pandas_object(frame).to_numpy().tobytes())
        return digest.hexdigest()[:16]

    def __repr__(self) -> str:
        counts = ", ".join(f"{table}: {len(self._tables[table])}" for table in SCHEMAS)
        return f"Case {self.name!r}: {len(self.demand)} steps of {self.dt_s:g} s; {counts}"

    def _repr_html_(self) -> str:
        parts = [
            f"<details><summary>{table}</summary>{frame.to_html(na_rep='', max_rows=60)}</details>"
            for table in SCHEMAS
            if len(frame := self._tables[table])
        ]
        plain = "tex2jax_ignore mathjax_ignore"  # a name may hold dollar signs
        return f'<div class="{plain}"><p>{escape(repr(self))}</p>{"".join(parts)}</div>'


def filled_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """A table without the optional columns that say nothing. `steps` and `min_mw` may say 0."""
    columns = (column for schema in SCHEMAS.values() for column in schema.columns)
    optional = {c.name: [c.default] for c in columns if c.default is not REQUIRED}
    plain = frame.isna() | frame.isin(optional | {"steps": [], "min_mw": []})
    return frame.loc[:, ~plain.all()]


def _patched(table: str, frame: pd.DataFrame, change: Mapping[str, Any]) -> pd.DataFrame:
    frame = frame.copy()
    for column, value in change.items():
        if column not in frame and table in SCHEMAS:
            members = SCHEMAS[table].columns_for([column])
            if any(member.name == column for member in members):
                frame[column] = np.nan
        if column not in frame:
            raise CaseError(f"variant: {table} has no column {column!r}. {suggest(column, frame)}")
        if frame.empty:
            raise CaseError(f"variant: {table} has no rows to change. Give a list of rows.")
        if isinstance(value, Mapping | pd.Series):
            frame[column] = frame[column].astype(object)
            for row, cell in value.items():
                if row not in frame.index:
                    hint = suggest(str(row), map(str, frame.index))
                    raise CaseError(f"variant: {table} has no row {row!r}. {hint}")
                frame.at[row, column] = cell
        elif np.ndim(value) and len(value) != len(frame):
            raise CaseError(
                f"variant: {table} has {len(frame)} rows, but {column} got {len(value)} values."
            )
        else:
            frame[column] = value
    return frame


def load_case(source: str | Path, **settings: Any) -> Case:
    """Read a folder, an .xlsx workbook or a bundled case. Keywords override its `case.toml`."""
    path = find_case(source)
    problems: list[str] = []
    notes: list[str] = []
    sources, given, given_in = find_tables(path, problems, notes)
    read_settings(settings, "load_case", problems)
    if any(problem.startswith("load_case") for problem in problems):
        raise CaseError(*problems)
    case = Case.__new__(Case)
    name = path.resolve().name if path.is_dir() else path.stem
    case._read(name, sources, given | settings, given_in, problems, notes)
    return case
