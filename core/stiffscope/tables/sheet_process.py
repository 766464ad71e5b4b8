"""A script that turns the workbook on its input into text, one sheet after the other.

A few bytes of a workbook can ask its parser for gigabytes, and a failed allocation aborts the
process. So the parser has a process of its own, which imports nothing of ours.
"""

import contextlib
import io
import json
import sys
from datetime import timedelta

TOO_LARGE, DAMAGED, LOCKED = 3, 4, 5


def _cell(value: object) -> str:
    if isinstance(value, timedelta):
        return f"{value.total_seconds()} s"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return " ".join(str(value).split())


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
            for row in sheet.to_python():
                lines.append("\t".join(map(_cell, row)))
                characters -= len(lines[-1])
                if characters < 0:
                    return TOO_LARGE
            is_hidden = entry.visible != calamine.SheetVisibleEnum.Visible
            sheets.append((entry.name, "\n".join(lines), is_hidden))
    except calamine.PasswordError:
        return LOCKED
    except MemoryError:
        return TOO_LARGE
    except Exception as error:
        return TOO_LARGE if "limit exceeded" in str(error) else DAMAGED
    json.dump(sheets, sys.stdout)
    return 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
