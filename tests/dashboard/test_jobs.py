import asyncio
import os
import time

import pytest

import stiffscope as ss
from stiffscope_dashboard.jobs import parcels
from stiffscope_dashboard.jobs.cluster import ClusterLane
from stiffscope_dashboard.jobs.lanes import ProcessLane
from stiffscope_dashboard.jobs.pool import JobPool
from stiffscope_dashboard.jobs.tasks import Slot


@pytest.fixture(scope="module")
def pool():
    lane = ProcessLane(1)
    yield JobPool(lane, lane, cache_bytes=300_000)
    lane.close()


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
