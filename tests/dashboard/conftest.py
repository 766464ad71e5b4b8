import asyncio

import pytest

from stiffscope_dashboard.app import App
from stiffscope_dashboard.jobs import visit


class InlinePool:
    """Runs jobs here and now, and lists their names."""

    def __init__(self):
        self.jobs = []

    async def run(self, function, *arguments, **options):
        self.jobs.append(getattr(function, "__name__", ""))
        await asyncio.sleep(0)
        return function(*arguments)


class Headless:
    """The app without a browser. Each change is followed until no work is left."""

    def __init__(self, source, pool):
        self.app, self.jobs = App(source), pool.jobs
        self.store = self.app.store

    def do(self, action):
        async def settle():
            action()
            self.app.visit.resume()
            while any(slot.busy for slot in self.app.visit._slots):
                await asyncio.sleep(0.01)

        asyncio.run(settle())
        return self.app.views[self.store.view]

    def set(self, **settings):
        return self.do(lambda: self.store.param.update(**settings))


@pytest.fixture
def headless(monkeypatch):
    pool = InlinePool()
    monkeypatch.setattr(visit, "shared_pool", lambda: pool)
    return lambda source=None: Headless(source, pool)
