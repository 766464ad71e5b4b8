import asyncio
import os
import pickle
import sys
import time

import pytest

import stiffscope as ss
from stiffscope_dashboard.jobs import parcels, visit
from stiffscope_dashboard.jobs.cluster import ClusterLane
from stiffscope_dashboard.jobs.lanes import ProcessLane
from stiffscope_dashboard.jobs.pool import JobPool
from stiffscope_dashboard.jobs.tasks import Slot
from stiffscope_dashboard.views import base


@pytest.fixture(scope="module")
def pool():
    lane = ProcessLane(1)
    yield JobPool(lane, lane, cache_bytes=300_000)
    lane.close()


@pytest.mark.slow
def test_identical_work_is_done_once_and_handed_out_as_copies(pool):
    async def three_visitors():
        together = await asyncio.gather(
            *(pool.run(lambda: [os.urandom(8)], key="a") for _ in range(2))
        )
        return [*together, await pool.run(lambda: [os.urandom(8)], key="a")]

    first, second, third = asyncio.run(three_visitors())
    assert first == second == third
    assert first is not second


def test_the_cache_is_bounded_in_bytes(pool):
    for size in (100_000, 100_001, 100_002, 1_000_000):
        assert len(asyncio.run(pool.run(bytes, size, key=size))) == size
    assert set(pool.cache) == {100_001, 100_002}


def test_chains_take_turns_show_their_wait_and_can_be_cancelled(pool, tmp_path):
    order, waits = [], []

    async def chain(name):
        for _ in range(2):
            await pool.run(time.sleep, 0.4, heavy=True, on_wait=waits.append)
            order.append(name)

    async def scene():
        chains = asyncio.gather(chain("a"), chain("b"))
        dropped = asyncio.create_task(pool.run((tmp_path / "ran").touch, key="dropped"))
        await asyncio.sleep(0)
        dropped.cancel()
        await chains

    asyncio.run(scene())
    assert order == ["a", "b", "a", "b"]
    assert True in waits
    assert not (tmp_path / "ran").exists()


def test_one_visitor_leaving_does_not_cancel_shared_work(pool):
    async def scene():
        blocker = asyncio.create_task(pool.run(time.sleep, 0.1))
        leaving, staying = (asyncio.create_task(pool.run(int, "7", key="seven")) for _ in range(2))
        await asyncio.sleep(0)
        leaving.cancel()
        await blocker
        return await staying

    assert asyncio.run(scene()) == 7


def test_a_killed_worker_gives_a_message_and_the_next_job_works(pool):
    with pytest.raises(ss.StiffscopeError, match="stopped unexpectedly"):
        asyncio.run(pool.run(os._exit, 1, key="fatal"))
    assert asyncio.run(pool.run(abs, -2, key="fatal")) == 2


@pytest.fixture(scope="module")
def background():
    lane = ProcessLane(1, in_background=True)
    yield lane
    lane.close()


def submit(lane, function, *arguments, **options):
    return lane.submit(parcels.pack(function, arguments), **options)


def outcome(future):
    return pickle.loads(future.result(60))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux gives each thread a priority")
def test_an_urgent_job_has_normal_priority_in_the_same_worker(background):
    (worker, low), (same, normal) = (
        outcome(submit(background, lambda: (os.getpid(), os.nice(0)), urgent=urgent))
        for urgent in (False, True)
    )
    assert worker == same
    assert normal == os.nice(0) < low
    with pytest.raises(ValueError, match="invalid literal"):
        outcome(submit(background, int, "x", urgent=True))


def test_an_urgent_job_passes_a_busy_worker_and_its_chain_stays_where_it_began(
    background, tmp_path
):
    def hold():
        while not (tmp_path / "released").exists():
            time.sleep(0.01)
        return os.getpid()

    holding, queued = submit(background, hold), submit(background, os.getpid)
    spare = outcome(submit(background, os.getpid, urgent=True, chain="fit"))
    assert not queued.running()
    assert not queued.done()
    following = submit(background, os.getpid, chain="fit")
    (tmp_path / "released").touch()
    assert outcome(holding) == outcome(queued) != spare
    assert outcome(following) == spare


def test_a_worker_may_hold_more_than_loky_allows_by_default(pool):
    def grow():
        sys.held = b"x" * 400_000_000
        time.sleep(1.1)  # loky looks at most once a second

    worker = outcome(submit(pool.heavy, os.getpid))
    outcome(submit(pool.heavy, grow))
    assert outcome(submit(pool.heavy, os.getpid)) == worker
    outcome(submit(pool.heavy, delattr, sys, "held"))


@pytest.mark.slow
@pytest.mark.parametrize("is_function", [False, True])
def test_jobs_are_urgent_until_there_is_a_picture_unless_they_call_a_function(
    headless, monkeypatch, is_function
):
    pool, urgent = visit.shared_pool(), []
    run = pool.run

    async def noting(function, *arguments, **options):
        if function.__name__ == "follow_plan":
            urgent.append(options["urgent"])
        return await run(function, *arguments, **options)

    monkeypatch.setattr(pool, "run", noting)
    problem = (
        ss.problem_from_function(lambda t, y, k: -k * y, (0, 1), [1], {"k": (1, 2)})
        if is_function
        else ss.parse_problem("x' = -k*x\nx(0) = 1\nk = 1 .. 2\nt = 0 .. 1")
    )
    user = headless(problem)
    view = user.set(view="What if", solves=10)
    # The stages may all have been queued before the first picture, but a later one has not.
    user.do(lambda: view.work.start(lambda: view.trainer._take(14)))
    assert urgent[0] is not is_function
    assert not urgent[-1]


def test_a_bar_shows_for_as_long_as_a_chain_of_jobs_lasts(headless, monkeypatch):
    view = headless().set(view="Solution")
    monkeypatch.setattr(base, "_BUSY_AFTER_SECONDS", 0)
    bar, shown = base._BusyBar(), []
    monkeypatch.setattr(view, "_busy", bar)
    bar.pane.param.watch(lambda event: shown.append("progressbar" in event.new), "object")

    async def scene():
        for _ in range(3):
            await view.compute(abs, -1)
        with pytest.raises(ValueError, match="invalid literal"):
            await view.compute(int, "x")
        await asyncio.sleep(2 * base._CHAIN_GAP_SECONDS)

    asyncio.run(scene())
    assert shown == [True, False]


def test_a_slot_drops_what_is_superseded():
    done = []

    def work(name):
        async def run():
            await asyncio.sleep(0)
            done.append(name)

        return run

    async def scene():
        slot = Slot(done.append)
        for act, name in [(slot.start, "cancelled"), (slot.start, "running")]:
            act(work(name))
            await asyncio.sleep(0)
        slot.follow(work("skipped"))
        slot.follow(work("latest"))
        while slot.busy:
            await asyncio.sleep(0)

    asyncio.run(scene())
    assert done == ["running", "latest"]


@pytest.mark.slow
def test_a_cluster_that_goes_away_gives_a_message():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        lane = ClusterLane(cluster.scheduler_address)
        lane.submit(parcels.pack(abs, (-1,))).result()
        running = lane.submit(parcels.pack(time.sleep, (60,)))
        time.sleep(0.5)
    with pytest.raises(ss.StiffscopeError, match="has gone away"):
        running.result(60)
    lane.close()


def test_a_view_that_waits_for_ranges_shows_that_it_works(headless, monkeypatch):
    user, waited_for = headless(ss.parse_problem("x' = -k*x\nx(0) = 1\nk = 2\nt = 0 .. 1")), []
    compute = base.View.compute

    async def noting(view, function, *arguments, **options):
        waited_for.append(function.__name__)
        return await compute(view, function, *arguments, **options)

    monkeypatch.setattr(base.View, "compute", noting)
    user.set(view="What if", solves=10)
    assert "influential_ranges" in waited_for
