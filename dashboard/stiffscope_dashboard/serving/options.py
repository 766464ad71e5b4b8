"""Checking a server's options, before it forks: a child that fails is restarted again and again."""

import argparse
import gc
import os
import secrets
import sys
from pathlib import Path

from stiffscope.errors import StiffscopeError
from stiffscope_dashboard.jobs.cluster import check_scheduler
from stiffscope_dashboard.jobs.pool import SCHEDULER_VARIABLE
from stiffscope_dashboard.lessons.lesson import FOLDER_VARIABLE

# A page is 100,000 long-lived objects. By default Python looks for garbage after every 700.
_OBJECTS_PER_COLLECTION = 50_000


def prepare(num_procs: int, basic_auth: str | None) -> None:
    """Refuse options that cannot work, those in the environment too, and set up the login."""
    if num_procs != 1 and not hasattr(os, "fork"):
        raise StiffscopeError("--num-procs needs fork, which Windows lacks. Leave the option out.")
    lessons = os.environ.get(FOLDER_VARIABLE)
    if lessons and not Path(lessons).is_dir():
        raise StiffscopeError(f"The lessons' folder {lessons} is not a folder.")
    if basic_auth is not None:
        _prepare_login(basic_auth)
    if scheduler := os.environ.get(SCHEDULER_VARIABLE):
        check_scheduler(scheduler)
    gc.set_threshold(_OBJECTS_PER_COLLECTION)


def _prepare_login(setting: str) -> None:
    from bokeh.settings import settings

    from stiffscope_dashboard.serving.login import check_basic_auth, use_own_login

    check_basic_auth(setting)
    use_own_login(setting)
    # Without a secret, logging in fails. One that the user gives still takes precedence.
    if not settings.cookie_secret():
        settings.cookie_secret.set_value(secrets.token_hex())


def prepare_panel_serve() -> None:
    """`prepare` for the options of the running `panel serve`, which it ends if they are bad."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--num-procs", type=int, default=1)
    parser.add_argument("--basic-auth", default=os.environ.get("PANEL_BASIC_AUTH"))
    options, _ = parser.parse_known_args(sys.orig_argv)
    try:
        prepare(options.num_procs, options.basic_auth)
    except StiffscopeError as error:
        sys.exit(str(error))
