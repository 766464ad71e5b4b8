"""Running an earlier release beside this one."""

import io
import os
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

RELEASE = "3fa9a07"
ROOT = Path(__file__).parents[1]


@contextmanager
def released_tree() -> Iterator[Path]:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def environment(tree: Path) -> dict[str, str]:
    """In which Python imports Stiffscope from this tree."""
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(str(tree / p) for p in ("core", "dashboard"))
    }
