"""A visitor without a browser. It speaks Bokeh's protocol, so a whole class fits in one process."""

import asyncio
import html
import json
import re
import time
import uuid

from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

from stiffscope_dashboard.export.links import encode
from stiffscope_dashboard.store import VIEW_TITLES, Store

PATIENCE = 240


def link(source=None, **settings):
    store = Store(source)
    store.param.update(**settings)
    return f"?s={encode(store)}"


def _map(**entries):
    return {"type": "map", "entries": list(entries.items())}


class WireVisitor:
    """`heard` holds every text that the server has sent."""

    def __init__(self):
        self.heard, self._models, self._news = [], {}, asyncio.Event()

    async def open(self, url, origin=None):
        page = await AsyncHTTPClient().fetch(
            url, connect_timeout=PATIENCE, request_timeout=PATIENCE
        )
        token = re.search(r'"token": ?"([^"]+)"', page.body.decode())[1]
        address = url.partition("?")[0].rstrip("/").replace("http", "ws", 1) + "/ws"
        request = HTTPRequest(
            address,
            headers={"Origin": origin} if origin else {},
            connect_timeout=PATIENCE,
            request_timeout=PATIENCE,
        )
        self._socket = await websocket_connect(
            request,
            subprotocols=["bokeh", token],
            on_message_callback=self._receive,
            max_message_size=10**8,
        )
        await self.hears('"ACK"')
        self._send("PULL-DOC-REQ", {})
        await self.hears('"roots"')
        self._event("document_ready")
        return self

    def close(self):
        self._socket.close()

    def _receive(self, message):
        if isinstance(message, str):
            text = json.dumps(json.loads(message, object_hook=self._note), ensure_ascii=False)
            self.heard.append(html.unescape(text))
            self._news.set()

    def _note(self, item):
        if item.get("type") == "object" and "id" in item:
            self._models[item["id"]] = item.get("attributes", {})
        return item

    def _send(self, kind, content):
        for part in ({"msgid": uuid.uuid4().hex, "msgtype": kind}, {}, content):
            self._socket.write_message(json.dumps(part))

    def _event(self, name, **values):
        event = {"type": "event", "name": name, "values": _map(**values)}
        self._send(
            "PATCH-DOC",
            {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}]},
        )

    def _find(self, test):
        return next(key for key, attributes in reversed(self._models.items()) if test(attributes))

    def _set(self, model, attribute, value):
        self._send(
            "PATCH-DOC",
            {
                "events": [
                    {
                        "kind": "ModelChanged",
                        "model": {"id": model},
                        "attr": attribute,
                        "new": value,
                    }
                ]
            },
        )

    async def hears(self, text, since=0):
        async with asyncio.timeout(PATIENCE):
            while not any(text in message for message in self.heard[since:]):
                since = len(self.heard)
                self._news.clear()
                await self._news.wait()

    def show(self, view):
        self._set(
            self._find(lambda a: "items" in a and "active" in a), "active", VIEW_TITLES.index(view)
        )

    def click(self, label):
        data = self._find(lambda a: a.get("label") == label)
        button = self._find(
            lambda a: isinstance(a.get("data"), dict) and a["data"].get("id") == data
        )
        self._event("dom_event", model={"id": button}, node="click", data=_map())

    async def slide(self, notch):
        """Move the slider of van der Pol's p, and return the seconds until the plot follows."""
        since, start = len(self.heard), time.perf_counter()
        self._set(self._find(lambda a: a.get("label") == "p: 9.5 .. 10.5"), "value", notch)
        await self.hears(f'x(t) at p = {9.5 + notch / 200:g}"', since)
        return time.perf_counter() - start


async def attend(url, seat):
    """Move a slider and step a design, each differently per seat. Raises if anything is amiss."""
    visitor = await WireVisitor().open(url + link(view="Solution", steps=seat))
    await visitor.hears("x(t) at p = 10")
    await visitor.slide(2 * seat + 1)
    visitor.show("Design")
    await visitor.hears(f"<td>conventional</td><td>{9 + seat}</td>")
    visitor.click("Step")
    await visitor.hears(f"<td>conventional</td><td>{10 + seat}</td>")
    visitor.close()
    heard = "".join(visitor.heard)
    assert set(re.findall(r"at p = ([\d.]+)", heard)) == {"10", f"{9.5 + (2 * seat + 1) / 200:g}"}
    assert set(re.findall(r"<td>conventional</td><td>(\d+)", heard)) == {
        str(9 + seat),
        str(10 + seat),
    }
    assert 'role="alert"' not in heard
    assert '"ERROR"' not in heard
