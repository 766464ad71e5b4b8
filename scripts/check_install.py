"""Install from a built wheel and from a git URL, and use the dashboard from another folder."""

import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests" / "browser"))
from driver import FLAGS, Visitor, find_chromium, serve  # noqa: E402


def check(requirement: str, folder: Path) -> None:
    venv.create(folder, with_pip=True)
    subprocess.run([folder / "bin" / "pip", "install", "--quiet", requirement], check=True)
    with (
        serve([str(folder / "bin" / "stiffscope"), "serve"]) as server,
        sync_playwright() as playwright,
    ):
        user = Visitor(
            playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS), server.url
        )
        # Between them, these need the models, the lesson texts and the published figures.
        user.chart("conventional")
        user.open("Lessons")
        user.sees("Two solvers follow")
        user.open("Convergence")
        user.sees("The paper's values are published ones")
        if user.faults:
            sys.exit(f"{requirement}: {user.faults}")
    print(f"Installed and used {requirement}")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([sys.executable, "-m", "build", "--outdir", scratch, ROOT], check=True)
        check(str(next(Path(scratch).glob("*.whl"))), Path(scratch, "from-wheel"))
        check(f"git+{ROOT.resolve().as_uri()}", Path(scratch, "from-git"))


if __name__ == "__main__":
    main()
