"""The `stiffscope` command."""

import argparse
import gc
import os
import secrets
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from stiffscope import Problem, StiffscopeError, load_problem
from stiffscope_dashboard.jobs.pool import SCHEDULER_VARIABLE, shared_pool
from stiffscope_dashboard.jobs.worker import when_gone
from stiffscope_dashboard.lessons.lesson import FOLDER_VARIABLE
from stiffscope_dashboard.serving.options import prepare


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="stiffscope", description="GP surrogates of stiff ODEs.")
    commands = parser.add_subparsers(required=True, dest="command")
    add = commands.add_parser("serve", help="serve the dashboard").add_argument
    add("file", nargs="?", type=Path, metavar="FILE", help="open on this model: text, SBML or XPP")
    add("--port", type=int, default=5006, help="default: 5006")
    add("--address", default="localhost", help="where to listen; default: localhost")
    add("--show", action="store_true", help="open a browser")
    add(
        "--allow-websocket-origin",
        action="append",
        default=[],
        metavar="HOST[:PORT]",
        help="an address that visitors type; may be repeated",
    )
    add("--prefix", default="", help="a URL prefix, behind a proxy")
    add("--num-procs", type=int, default=1, metavar="N", help="server processes; not on Windows")
    add("--basic-auth", metavar="PASSWORD", help="Panel's login: a password, or a JSON file")
    add("--scheduler", metavar="ADDRESS", help="send heavy jobs to this Dask scheduler")
    add(
        "--lessons", type=Path, metavar="FOLDER", help="lesson texts that replace the built-in ones"
    )
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.lessons and not options.lessons.is_dir():
        parser.error(f"--lessons: {options.lessons} is not a folder")
    if options.num_procs < 1:
        parser.error("--num-procs must be at least 1")
    for variable, value in (
        (FOLDER_VARIABLE, options.lessons),
        (SCHEDULER_VARIABLE, options.scheduler),
    ):
        if value:
            os.environ[variable] = str(value)
    try:
        problem = load_problem(str(options.file)) if options.file else None
        prepare(options.num_procs, options.basic_auth)
        _serve(options, problem)
    except KeyboardInterrupt:
        return
    except StiffscopeError as error:
        sys.exit(str(error))
    except (OSError, OverflowError, ValueError) as error:
        sys.exit(f"Cannot serve on {options.address}, port {options.port}: {error}")


def _serve(options: argparse.Namespace, problem: Problem | None) -> None:
    import panel as pn
    from bokeh.server.util import create_hosts_allowlist

    from stiffscope_dashboard.app import create_app

    own = [
        f"{host}:{options.port}"
        for host in ("localhost", "127.0.0.1", options.address)
        if ":" not in host
    ]
    origins = own + options.allow_websocket_origin
    create_hosts_allowlist(origins, options.port)  # Bokeh checks them only after the fork.
    login = {"basic_auth": options.basic_auth, "cookie_secret": secrets.token_hex()}
    gc.freeze()  # Bokeh collects after every visitor; the libraries' objects need no look.
    parent = os.getpid()
    # With several processes this forks, and returns once in each of them.
    server = pn.serve(
        {"/": lambda: create_app(problem)},
        port=options.port,
        address=options.address,
        websocket_origin=origins,
        prefix=options.prefix,
        num_procs=options.num_procs,
        check_unused_sessions_milliseconds=3000,
        title="Stiffscope",
        show=False,
        start=False,
        **(login if options.basic_auth else {}),
    )

    def stop(*_: object) -> None:
        server.io_loop.asyncio_loop.call_soon_threadsafe(server.io_loop.stop)

    signal.signal(signal.SIGTERM, stop)
    if os.getpid() != parent:
        when_gone(parent, stop)
    try:
        shared_pool().warm_up()
        server.start()
        if options.show and options.num_procs == 1:
            server.io_loop.add_callback(server.show, "/")
        server.io_loop.start()
    finally:
        shared_pool().close()
