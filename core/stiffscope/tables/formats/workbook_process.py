"""A script that turns the workbook on its input into text, one sheet after the other.

A few bytes of a workbook can ask its parser for gigabytes, and a failed allocation aborts the
process. So the parser has a process of its own, which imports nothing of ours.
"""

import contextlib
import io
import json
import sys
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

TOO_LARGE, DAMAGED, LOCKED = 3, 4, 5
# Excel counts a 29 February 1900, which the parser gives as a second 28th.
_DOUBLED_DAY = date(1900, 2, 28)
_LONGEST_DURATION = timedelta(days=1000)  # Later days are dates.


def _cell(value: object) -> str:
    if isinstance(value, timedelta):
        return f"{value.total_seconds()} s"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return " ".join(str(value).split())


def _since_day_zero(value: date) -> timedelta:
    moment = value if isinstance(value, datetime) else datetime.combine(value, time())
    if moment.year >= 1904:  # where the calendar of old Macs starts
        return moment - datetime(1904, 1, 1)
    return moment - datetime(1899, 12, 31 if moment.date() <= _DOUBLED_DAY else 30)


def _clock(duration: timedelta) -> str:
    minutes, seconds = divmod(duration.total_seconds(), 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"


def _with_long_clock_times(column: Sequence[object]) -> Sequence[object]:
    """From 24 hours on, a cell in the format h:mm:ss arrives as a date soon after day zero."""
    dates = [value for value in column if isinstance(value, date)]
    days = {date(value.year, value.month, value.day) for value in dates}
    if not days or _DOUBLED_DAY in days or max(map(_since_day_zero, dates)) > _LONGEST_DURATION:
        return column
    if max(days) > _DOUBLED_DAY and not any(isinstance(value, time) for value in column):
        return column
    if not any(isinstance(value, time | datetime) for value in column):
        return column
    return [_clock(_since_day_zero(v)) if isinstance(v, date) else v for v in column]


def _limit_memory(limit: int) -> None:
    # Where the system has no such limit, the parent's watch is the only one.
    if sys.platform == "linux":
        import resource

        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (limit, limit))


def main(memory: int, cells: int, characters: int) -> int:
    import python_calamine as calamine

    _limit_memory(memory)
    sheets = []
    try:
        workbook = calamine.load_workbook(io.BytesIO(sys.stdin.buffer.read()))
        for entry in workbook.sheets_metadata:
            if entry.typ != calamine.SheetTypeEnum.WorkSheet:
                continue
            sheet = workbook.get_sheet_by_name(entry.name)
            if sheet.start is None:
                continue
            cells -= sheet.height * sheet.width
            if cells < 0:
                return TOO_LARGE
            # Empty lines above keep the numbers of the rows.
            lines = [""] * sheet.start[0]
            rows = sheet.to_python()
            has_durations = any(isinstance(v, time | timedelta) for row in rows for v in row)
            for row in zip(*map(_with_long_clock_times, zip(*rows, strict=True)), strict=True):
                lines.append("\t".join(map(_cell, row)))
                characters -= len(lines[-1])
                if characters < 0:
                    return TOO_LARGE
            is_hidden = entry.visible != calamine.SheetVisibleEnum.Visible
            sheets.append((entry.name, "\n".join(lines), is_hidden, has_durations))
    except calamine.PasswordError:
        return LOCKED
    except MemoryError:
        return TOO_LARGE
    except Exception as error:
        return TOO_LARGE if "limit exceeded" in str(error) else DAMAGED
    json.dump(sheets, sys.stdout)
    return 0
