"""The `stiffscope` command."""

import argparse
import sys
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="stiffscope", description="GP surrogates of stiff ODEs.")
    serve = parser.add_subparsers(required=True, dest="command").add_parser(
        "serve", help="serve the dashboard"
    )
    serve.add_argument("--port", type=int, default=5006, help="default: 5006")
    serve.add_argument("--address", default="localhost", help="default: localhost")
    serve.add_argument("--show", action="store_true", help="open a browser")
    options = parser.parse_args(arguments)

    import panel as pn

    from stiffscope_dashboard import create_app

    try:
        pn.serve(
            {"/": create_app},
            port=options.port,
            address=options.address,
            websocket_origin=[f"{host}:{options.port}" for host in ("localhost", "127.0.0.1")],
            show=options.show,
            title="Stiffscope",
        )
    except (OSError, OverflowError) as error:
        sys.exit(f"Cannot serve on {options.address}, port {options.port}: {error}")
