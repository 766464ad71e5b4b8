"""Running a script of ours in a process of its own, within limits on time and memory."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from typing import IO, NamedTuple

import psutil

from stiffscope.errors import StiffscopeError

_MOST_START_SECONDS = 120  # Imports from a network drive, or on a busy machine, are slow.
_POLL_SECONDS = 0.01  # Between two polls, the child's memory can grow unseen.
_MOST_CAUSE_CHARACTERS = 300
# Until the child has written this it has not seen its input, so no failure is the input's fault.
_READY = b"\0ready\0"
_STARTER = f"""
import importlib.util, json, sys
sys.path[:], script, library, arguments = json.loads(sys.argv[1])
importlib.import_module(library)
spec = importlib.util.spec_from_file_location("script", script)
module = importlib.util.module_from_spec(spec)
spec.loader.exec_module(module)
sys.stdout.flush()
sys.stdout.buffer.write({_READY!r})
sys.stdout.buffer.flush()
sys.exit(module.main(*arguments))
"""


class Finished(NamedTuple):
    """`status` is None if the child was stopped at a limit."""

    status: int | None
    output: bytes


def run_script(
    script: str,
    content: bytes,
    *,
    library: str,
    seconds: float,
    memory: float = float("inf"),
    arguments: Sequence[int] = (),
) -> Finished:
    """Call the script's `main(*arguments)`, with `content` as its input and our import path.

    `library` is the module that it needs. The limits count from when that has been imported.

    Raises
    ------
    StiffscopeError
        If the child does not get as far as `main`.
    """
    import_path = [entry for entry in sys.path if isinstance(entry, str)]
    encoded = json.dumps([import_path, script, library, list(arguments)])
    # -P keeps the working folder from hiding modules that the starter needs.
    command = [sys.executable or "", "-P", "-c", _STARTER, encoded]
    with contextlib.ExitStack() as stack:
        try:
            given, answer, errors = (
                stack.enter_context(tempfile.TemporaryFile()) for _ in range(3)
            )
            given.write(content)
            given.seek(0)
            process = subprocess.Popen(command, stdin=given, stdout=answer, stderr=errors)
        except OSError as error:
            raise _not_started(str(error)) from None
        try:
            _watch(process, answer, seconds, memory)
            status = process.poll()
        finally:
            _stop(process)
        _, is_ready, output = _whole(answer).partition(_READY)
        if not is_ready:
            silent = "it took too long" if status is None else f"it ended with status {status}"
            said = _whole(errors).decode(errors="replace").strip().rpartition("\n")[2]
            raise _not_started(said or silent)
    return Finished(status, output)


def _whole(file: IO[bytes]) -> bytes:
    file.seek(0)
    return file.read()


def _not_started(cause: str) -> StiffscopeError:
    short = cause[:_MOST_CAUSE_CHARACTERS].rstrip(".")
    return StiffscopeError(
        f"This file is read in a second Python process, but `{sys.executable}` did not start "
        f"as one: {short}. The installation is at fault, not the file."
    )


def _process_tree(process: "subprocess.Popen[bytes]") -> list[psutil.Process]:
    """In a venv on Windows the process is only a launcher, and its child does the work."""
    if process.poll() is None:
        with contextlib.suppress(psutil.Error):
            first = psutil.Process(process.pid)
            return [first, *first.children(recursive=True)]
    return []


def _memory_of(member: psutil.Process) -> int:
    with contextlib.suppress(psutil.Error):
        return int(member.memory_info().rss)
    return 0


def _watch(
    process: "subprocess.Popen[bytes]", answer: IO[bytes], seconds: float, memory: float
) -> None:
    """Return when the process ends, or takes too much time or memory."""
    deadline = time.monotonic() + _MOST_START_SECONDS
    while process.poll() is None and not os.fstat(answer.fileno()).st_size:
        if time.monotonic() > deadline:
            return
        time.sleep(_POLL_SECONDS)
    deadline, tree = time.monotonic() + seconds, _process_tree(process)
    while process.poll() is None and time.monotonic() < deadline:
        if sum(map(_memory_of, tree)) > memory:
            return
        time.sleep(_POLL_SECONDS)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    for member in _process_tree(process)[1:]:
        with contextlib.suppress(psutil.Error):
            member.kill()
    process.kill()
    process.wait()
