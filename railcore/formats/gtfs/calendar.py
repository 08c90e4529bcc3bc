"""On which days each of a feed's services runs."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date, timedelta

from railcore.formats.gtfs.tables import FeedTables
from railcore.formats.notes import note, some
from railcore.formats.quantities import label

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ADDED, _REMOVED = 1, 2


class ServiceCalendar:
    def __init__(self, tables: FeedTables, services: Collection[str]) -> None:
        self._weeks: list[tuple[str, date, date, list[bool]]] = []
        self._exceptions: dict[date, dict[str, bool]] = defaultdict(dict)
        columns = ("service_id", "start_date", "end_date", *_WEEKDAYS)
        for row in tables.records("calendar", *columns, among=services, known=services):
            runs = [row.number(day, 0) == 1 for day in _WEEKDAYS]
            span = row.day("start_date"), row.day("end_date")
            self._weeks.append((row.text("service_id"), *span, runs))
        columns_too = ("service_id", "date", "exception_type")
        for row in tables.records("calendar_dates", *columns_too, among=services, known=services):
            if (kind := row.number("exception_type")) not in (_ADDED, _REMOVED):
                raise row.error("exception_type", f"{kind:g} is neither 1 (added) nor 2 (removed)")
            self._exceptions[row.day("date")][row.text("service_id")] = kind == _ADDED
        dated = {week[0] for week in self._weeks}.union(*self._exceptions.values())
        if undated := sorted(f"'{label(name)[:40]}'" for name in services if name not in dated):
            note(tables.path, f"no calendar has these services, so they never run: {some(undated)}")

    def running(self, day: date) -> set[str]:
        usual = {
            service: True
            for service, first, last, runs in self._weeks
            if first <= day <= last and runs[day.weekday()]
        }
        return {s for s, runs in (usual | self._exceptions.get(day, {})).items() if runs}

    def span(self) -> tuple[date, date] | None:
        """The first and the last day that it speaks of."""
        days = [day for _, first, last, _ in self._weeks for day in (first, last)]
        days += [day for day, services in self._exceptions.items() if any(services.values())]
        return (min(days), max(days)) if days else None

    def first_day(self) -> date | None:
        """The first on which anything runs."""
        weeks = (first + timedelta(k) for _, first, *_ in self._weeks for k in range(14))
        return next((day for day in sorted({*weeks, *self._exceptions}) if self.running(day)), None)
