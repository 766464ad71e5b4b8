"""One server and many visitors; and the options for serving a class."""

import asyncio
import math
import os
import random
import signal

import psutil
import pytest
from playwright.sync_api import expect
from tornado.httpclient import HTTPClientError

import stiffscope as ss
from driver import PANEL_SERVE, STIFFSCOPE_SERVE, Visitor, serve
from wire import WireVisitor, attend, link

pytestmark = pytest.mark.slow


LONG_STUDY = link(ss.load_problem("tunnel_diode"), view="Convergence", budget=2000)


def assert_all_gone(processes):
    _, alive = psutil.wait_procs(processes, timeout=10)
    assert [p for p in alive if p.status() != psutil.STATUS_ZOMBIE] == []


def heavy_workers(server):
    own = psutil.Process(server.process.pid)
    return [child for child in own.children() if child.nice() > own.nice()]


def test_visitors_are_apart_and_their_jobs_end_with_them():
    async def visit(server):
        await asyncio.gather(*(attend(server.url, seat) for seat in range(3)))

        visitor = await WireVisitor().open(server.url + LONG_STUDY)
        await visitor.hears("<td>μ = 1, ν = 1</td>")
        while not any("stopped unexpectedly" in text for text in visitor.heard):
            for worker in heavy_workers(server):  # an idle one is replaced without a message
                worker.kill()
            await asyncio.sleep(1)
        since = len(visitor.heard)
        visitor.click("Run")
        await visitor.hears("<td>μ = 1, ν = 1</td>", since)

        # The study has minutes to go, so the workers fall idle only if it is stopped.
        visitor.close()
        busy, before = True, None
        while busy:
            now = [worker.cpu_times().user for worker in heavy_workers(server)]
            busy, before = now != before, now
            await asyncio.sleep(2)

    with serve(STIFFSCOPE_SERVE) as server:
        asyncio.run(asyncio.wait_for(visit(server), 120))
        assert "A background task failed" not in server.output()
        children = psutil.Process(server.process.pid).children(recursive=True)
    assert children
    assert_all_gone(children)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="several processes need fork")
def test_several_processes_behind_a_prefix_admit_only_allowed_origins():
    async def visit(url):
        visitor = await WireVisitor().open(url, origin="http://class.example")
        await visitor.hears("Equal steps in time")
        with pytest.raises((HTTPClientError, ConnectionError)):
            await WireVisitor().open(url, origin="http://elsewhere.example")

    options = (
        "--address 127.0.0.1 --num-procs 2 --prefix /ode --allow-websocket-origin class.example"
    )
    with serve(STIFFSCOPE_SERVE, *options.split()) as server:
        asyncio.run(visit(f"{server.url}/ode/"))
        children = psutil.Process(server.process.pid).children(recursive=True)
    assert len(children) >= 2
    assert_all_gone(children)


def test_heavy_jobs_go_to_a_dask_scheduler():
    distributed = pytest.importorskip("distributed")

    async def visit(url):
        visitor = await WireVisitor().open(url + link(view="Convergence", budget=50))
        await visitor.hears("Finished at N = 50")

    options = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster:
        with serve(STIFFSCOPE_SERVE, "--scheduler", cluster.scheduler_address) as server:
            asyncio.run(visit(server.url))
        assert cluster.scheduler.n_tasks > 5


@pytest.mark.skipif(not hasattr(os, "fork"), reason="several processes need fork")
@pytest.mark.parametrize("processes", ["1", "2"])
def test_sigterm_ends_a_busy_server_without_a_warning(processes):
    async def visit(url):
        visitor = await WireVisitor().open(url + LONG_STUDY)
        await visitor.hears("<td>μ = 1, ν = 1</td>")

    with serve(STIFFSCOPE_SERVE, "--num-procs", processes) as server:
        asyncio.run(visit(server.url))
        children = psutil.Process(server.process.pid).children(recursive=True)
        server.process.terminate()
        assert_all_gone(children)
        assert "leaked" not in server.output()


# Last, because no other event loop can run once the browser has started.
def test_a_password_a_prefix_and_a_teachers_own_text(browser, tmp_path):
    (tmp_path / "walking.md").write_text("# Our walk\n\nHere the ratio is $before.\n")
    options = "--basic-auth", "open sesame", "--prefix", "/ode", "--lessons", str(tmp_path)
    with serve(STIFFSCOPE_SERVE, *options) as server:
        user = Visitor(browser, f"{server.url}/ode/?lesson=walking")
        for password in ("wrong", "open sesame"):
            user.page.locator("[name=username]").fill("student")
            user.page.locator("[name=password]").fill(password)
            user.page.locator("[type=submit]").click()
        user.sees("Here the ratio is 41.4")
        assert user.faults == []
        user.context.close()
        children = psutil.Process(server.process.pid).children(recursive=True)
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(30) == 0
    assert_all_gone(children)


def test_a_long_link_survives_the_login_of_panel_serve(browser):
    noise = "\n".join(f"# {random.Random(i).randbytes(40).hex()}" for i in range(180))
    query = link(
        ss.parse_problem(f"x' = -k*x\nx(0) = 1\nk = 7.25\nt = 0 .. 1\n{noise}"), view="Solution"
    )
    assert len(query) > 10_000
    with serve(PANEL_SERVE, "--basic-auth", "a/b") as server:
        user = Visitor(browser, f"{server.url}/dashboard{query}")
        for password in ("wrong", "a/b"):
            user.page.locator("[name=username]").fill("student")
            user.page.locator("[name=password]").fill(password)
            user.page.locator("[type=submit]").click()
        expect(user.field("k: value or range")).to_have_value("7.25")
        assert user.faults == []
        user.context.close()


def test_functions_from_a_served_script_and_from_a_file_beside_it(browser, tmp_path):
    (tmp_path / "physics.py").write_text("def decay(y, k):\n    return -k * y\n")
    (tmp_path / "mine.py").write_text(
        "import stiffscope as ss, stiffscope_dashboard as sd\n"
        "from physics import decay\n"
        "def slope(t, y, k):\n    return decay(y, k)\n"
        "sd.create_app(ss.problem_from_function(slope, (0, 1), [1], {'k': (1, 3)})).servable()\n"
    )
    with serve([*PANEL_SERVE[:-1], str(tmp_path / "mine.py")]) as server:
        user = Visitor(browser, f"{server.url}/mine")
        user.open("Solution")
        assert user.chart("original")["layers"][0]["y"][-1] == pytest.approx(math.exp(-2))
        user.open("What if")
        user.sees("Trained on 20 solves")
        assert user.faults == []
        user.context.close()
