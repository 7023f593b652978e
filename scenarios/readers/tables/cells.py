"""The cells of a table by role: one column for each, and none that the rest make needless."""

import re

import numpy as np

from models.errors import InputError
from models.units import Bools, Floats
from scenarios.readers.point_list import Heights, Request
from scenarios.readers.tables import columns, rows
from scenarios.readers.tables.columns import Column
from scenarios.readers.tables.rows import HeaderRow, Sheet
from scenarios.readers.units import MISSING

# MAVLink counts 0 and 1 as no fix. Elsewhere, as in NMEA, only 0 is none.
_COUNTS_AS_MAVLINK = re.compile(r"fix_?type|^status$", re.IGNORECASE)
_ONE = {"1", "1.0"}
_NO_FIX = re.compile(r"0(\.0*)?|none|no|no[ _]?(fix|gps)|false|invalid|v", re.IGNORECASE)


class Cells:
    """The texts of the columns that have a role."""

    def __init__(
        self, sheet: Sheet, header: HeaderRow, request: Request, more: dict[str, int]
    ) -> None:
        """``more`` has further columns to keep, by name."""
        self._sheet, self._header, self._request, self._more = sheet, header, request, more
        found = columns.candidates(header.names, request)
        self.pair = columns.ground_roles(found) or ("x", "y")
        for role in {"x", "y", "latitude", "longitude"} - set(self.pair):
            found.pop(role, None)
        places = {column.at for each in found.values() for column in each} | set(more.values())
        self.lines, texts = rows.cells_under(sheet, header, places)
        units = self._take_units_row(texts, [found[role][0] for role in self.pair])
        if not self.lines:
            raise InputError(f"{sheet.place(header.line)}: there are no rows under the header")
        best = {role: self._best(each, texts) for role, each in found.items()}
        self.columns = {
            role: column._replace(unit=units.get(column.at) or column.unit)
            for role, column in best.items()
            if column
        }
        self.texts = {role: texts[column.at] for role, column in self.columns.items()}
        self.texts |= {name: texts[at] for name, at in more.items()}
        self._drop_unused()

    def _take_units_row(self, texts: dict[int, list[str]], ground: list[Column]) -> dict[int, str]:
        """Loggers put the units in a row of their own, under the names."""
        units = {at: "".join(each[:1]).strip("()[]- ").lower() for at, each in texts.items()}
        if not all(units[column.at] in columns.UNITS[column.role] for column in ground):
            return {}
        del self.lines[0]
        for each in texts.values():
            del each[0]
        return units

    def _best(self, found: list[Column], texts: dict[int, list[str]]) -> Column | None:
        def is_filled(column: Column) -> bool:
            return any(text.lower() not in MISSING for text in texts[column.at])

        def is_flat(column: Column) -> bool:
            """Some loggers write a height that they do not have as 0."""
            return not any(text.strip("0.,") for text in texts[column.at])

        role = found[0].role
        usable = [c for c in found if c.is_declared or role in self.pair or is_filled(c)]
        if role == "z" and self._request.for_flight:
            usable.sort(key=is_flat)
        if len(usable) > 1 and usable[0].rank == usable[1].rank and usable[0].is_sure:
            raise InputError(
                f"{self._sheet.place(self._header.line)}: the columns {usable[0]} and {usable[1]} "
                f"both give {role}; choose one with {self._request.section}.columns.{role}"
            )
        return usable[0] if usable else None

    def _drop_unused(self) -> None:
        height, hints = self.columns.get("z"), self._request.hints
        is_terrain = height and height.heights not in (Heights.GROUND, Heights.LIKELY_GROUND)
        unused = ["speed", "hold"] if "time" in self.columns else []
        if height and is_terrain and not (height.is_declared or hints.heights):
            unused += [] if self._request.for_flight else ["z"]
        if "down" in self.columns:
            unused += ["down" if height and not self.columns["down"].is_declared else "z"]
        if date := self.columns.pop("date", None):
            dates = self.texts.pop("date")
            if "time" not in self.columns and ":" in dates[0]:
                self.columns["time"], self.texts["time"] = date._replace(role="time"), dates
            elif re.match(r"\d+:", self.texts.get("time", [""])[0]) and ":" not in dates[0]:
                both = zip(dates, self.texts["time"], strict=True)
                self.texts["time"] = [time and f"{day} {time}".strip() for day, time in both]
                self.columns["date"] = date
        for role in unused:
            self.columns.pop(role, None)
            self.texts.pop(role, None)

    def place(self, row: int) -> str:
        return self._sheet.place(self.lines[row])

    def is_missing(self, role: str, values: Floats) -> Bools:
        missing = np.isnan(values)
        for row in np.flatnonzero(missing):
            missing[row] = self.texts[role][row].lower() in MISSING
        return missing

    def refuse_any(self, wrong: Bools, role: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            text, column = self.texts[role][row], self.columns.get(role, repr(role))
            wanted = (
                "a number or a time, such as 2024-05-13 10:00:00" if role == "time" else "a number"
            )
            cause = f"is {text[:60]!r}, which is not {wanted}" if text else "is empty"
            raise InputError(f"{self.place(row)}: the cell under {column} {cause}")

    def has_no_fix(self, ground: Floats) -> Bools:
        """A column that denies a fix to all rows, or to many that move, means something else."""
        texts = self.texts.pop("fix", [])
        distinct, count = set(texts), len(self.lines)
        none = {text for text in distinct if text.startswith("-")}  # As in ROS, where 0 is a fix.
        none = none - {"-"} or set(filter(_NO_FIX.fullmatch, distinct))
        if texts and _COUNTS_AS_MAVLINK.search(self.columns["fix"].name) and distinct - none - _ONE:
            none |= _ONE
        if "time" in self.columns and distinct - none:
            no_fix = np.array([text in none for text in texts])
            placed = ground[no_fix][np.isfinite(ground[no_fix]).all(axis=1)]
            if self.columns["fix"].is_declared or len(np.unique(placed, axis=0)) <= max(
                count / 4, 3
            ):
                return no_fix
        self.columns.pop("fix", None)
        return np.zeros(count, bool)

    def unused(self) -> dict[str, list[str]]:
        """Some texts of each column that has no role."""
        used = {column.at for column in self.columns.values()} | set(self._more.values())
        sample = rows.sample_under(self._sheet, self._header)
        names = dict(enumerate(self._header.names))
        return {
            names.get(at) or f"column {at + 1}": sample.get(at, [])
            for at in sorted({*names, *sample} - used)
            if names.get(at) or sample.get(at)
        }
