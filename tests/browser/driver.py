"""Starting the real server, and using the app as a visitor does."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import expect

from stiffscope_dashboard.store import VIEW_TITLES

ROOT = Path(__file__).parents[2]
PANEL_SERVE = [sys.executable, "-m", "panel", "serve", str(ROOT / "dashboard")]
STIFFSCOPE_SERVE = [
    sys.executable,
    "-c",
    "from stiffscope_dashboard.cli import main; main()",
    "serve",
]
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-gpu",
    "--no-first-run",
]
TIMEOUT = 60_000

expect.set_options(timeout=TIMEOUT)

# The figures on screen that show the present settings, by name.
FIGURES = """() => Object.fromEntries(
  [...(window.Bokeh?.index?.all_views?.() ?? [])]
    .filter(v => v.model.type == 'Figure' && v.el.offsetWidth)
    .filter(v => v.parent.model.styles.opacity != '0.3')
    .map(v => [v.model.name, v]))"""
_DESCRIBE = f"""name => {{
  const view = ({FIGURES})()[name], box = view.el.getBoundingClientRect(), frame = view.frame.bbox
  const flat = column => Array.from(column[0]?.length ? column[0] : column)
  return {{
    title: view.model.title.text,
    frame: [box.x + frame.x0, box.y + frame.y0, frame.width, frame.height],
    x_range: [view.model.x_range.start, view.model.x_range.end],
    scales: [view.model.x_scale.type, view.model.y_scale.type],
    layers: view.model.renderers.map(r => Object.fromEntries(
      Object.entries(r.data_source.data).map(([k, v]) => [k, flat(v)]))),
  }}
}}"""


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    return next(filter(None, map(shutil.which, names)), None)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Server:
    def __init__(self, process, port, log):
        self.process, self.port, self._log = process, port, log
        self.url = f"http://localhost:{port}"

    def output(self):
        return Path(self._log).read_text()


@contextmanager
def serve(command, *options, port=None, cwd=None):
    port = port or free_port()
    with tempfile.TemporaryDirectory() as folder, open(Path(folder, "log"), "w") as log:
        process = subprocess.Popen(
            [*command, "--port", str(port), *options],
            stdout=log,
            stderr=log,
            cwd=cwd or folder,
            env=os.environ | {"PYTHONUNBUFFERED": "1"},
        )
        server = Server(process, port, log.name)
        try:
            for _ in range(600):
                assert process.poll() is None, server.output()
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            yield server
        finally:
            process.send_signal(signal.SIGTERM)
            process.wait(30)


class Visitor:
    """A browser tab that records console errors and blocks requests to other hosts."""

    def __init__(self, browser, url, width=1366, height=768, script=None):
        self.context = browser.new_context(viewport={"width": width, "height": height})
        self.page = self.context.new_page()
        self.page.set_default_timeout(TIMEOUT)
        self.faults, self.received = [], []
        self.page.on(
            "websocket", lambda ws: ws.on("framereceived", lambda m: self.received.append(m))
        )
        self.page.on("console", lambda m: m.type == "error" and self.faults.append(m.text))
        self.page.on("pageerror", lambda error: self.faults.append(f"{error}\n{error.stack}"))
        self.context.route(
            lambda address: urlsplit(address).hostname not in ("localhost", "127.0.0.1", None),
            lambda route: (self.faults.append(f"non-local: {route.request.url}"), route.abort()),
        )
        if script:
            self.page.add_init_script(script)
        self.page.goto(url)

    def open(self, tab):
        self.page.get_by_role("tab", name=tab, exact=True).click()
        # Until the server answers, the last view is on screen, and has controls of the same names.
        if tab in VIEW_TITLES:
            expect(self.page.locator(f".view-{tab.lower().replace(' ', '-')}")).to_be_visible()

    def click(self, label):
        self.page.get_by_role("button").filter(has=self.page.get_by_text(label, exact=True)).or_(
            self.page.get_by_role("button", name=label, exact=True)
        ).or_(self.page.locator(f'button:text-is("{label}")')).filter(visible=True).first.click()

    def field(self, label):
        return self.page.get_by_role("textbox", name=label).filter(visible=True).last

    def type(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Enter")

    def menu_item(self, label, option):
        """Open a menu, and find one of its options."""
        control = self.page.locator(".MuiFormControl-root").filter(
            has=self.page.locator("label", has_text=label)
        )
        control.filter(visible=True).first.get_by_role("combobox").click()
        return self.page.locator(".MuiMenuItem-root").get_by_text(option, exact=True)

    def choose(self, label, option):
        self.menu_item(label, option).click()
        expect(self.page.locator(".MuiMenuItem-root")).to_have_count(0)

    def upload(self, label, *files):
        self.page.locator("label, [role=button]").filter(has_text=label).locator(
            "input[type=file]"
        ).first.set_input_files(files)

    def download(self, label):
        with self.page.expect_download() as download:
            self.click(label)
        return Path(download.value.path()).read_bytes()

    def slider(self, index=0):
        return self.page.locator(".MuiSlider-root").filter(visible=True).nth(index).locator("input")

    def toggle(self, label):
        self.page.get_by_text(label, exact=True).filter(visible=True).first.click()

    def text(self, text):
        return self.page.get_by_text(text).filter(visible=True).first

    def sees(self, text):
        expect(self.text(text)).to_be_visible()

    def chart(self, name, until=lambda chart: True):
        """The data on screen, once it is current and satisfies `until`."""
        deadline = time.monotonic() + TIMEOUT / 1000
        while time.monotonic() < deadline:
            chart = self.page.evaluate(
                f"name => name in ({FIGURES})() ? ({_DESCRIBE})(name) : null", name
            )
            if chart and chart["frame"][2] > 0 and until(chart):
                return chart
            self.page.wait_for_timeout(100)
        alerts = self.page.get_by_role("alert").all_inner_texts()
        raise AssertionError(f"chart {name!r} did not get there; {alerts} {self.faults}")

    def point_at(self, name, across, down):
        """A place in a plot, once the controls around it have stopped moving it."""
        before = None
        while (frame := self.chart(name)["frame"]) != before:
            before = frame
            self.page.wait_for_timeout(400)
        x, y, width, height = frame
        return x + across * width, y + down * height

    def click_at(self, name, across, down):
        """Click a place in a plot, and again if a late control moved the plot meanwhile."""
        clicked = None
        while (place := self.point_at(name, across, down)) != clicked:
            self.page.mouse.click(*place)
            clicked = place
