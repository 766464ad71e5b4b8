"""Panel's password login, with two of its traps closed."""

import json
import os
from pathlib import Path

from jinja2 import Environment
from panel import auth

from stiffscope.errors import StiffscopeError

_FILE_ENDINGS = (".json", ".txt", ".csv", ".yaml", ".yml", ".toml", ".ini", ".cfg", ".conf")
_PATH_STARTS = ("./", "../", "~/", ".\\", "..\\")


def _names_a_file(setting: str) -> bool:
    folder = os.path.dirname(setting)
    return (
        setting.lower().endswith(_FILE_ENDINGS)
        or setting.startswith(_PATH_STARTS)
        or (folder not in ("", "/") and os.path.isdir(folder))
    )


def check_basic_auth(setting: str) -> None:
    """Refuse what Panel would take, but not as it was meant."""
    if not setting:
        raise StiffscopeError("--basic-auth is empty, which would let everyone in.")
    if not os.path.isfile(setting):
        if _names_a_file(setting):
            raise StiffscopeError(
                f"--basic-auth: there is no file {setting}. Create it, or choose a password that "
                "does not look like a file's name."
            )
        return
    try:
        accounts = json.loads(Path(setting).read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise StiffscopeError(f"--basic-auth: cannot read {setting} as JSON: {error}") from None
    passwords = list(accounts.values()) if isinstance(accounts, dict) else [accounts]
    if not passwords or not all(isinstance(password, str) for password in passwords):
        raise StiffscopeError(
            f'--basic-auth: {setting} must hold names and passwords, as in {{"ada": "1815"}}.'
        )


class _LoginHandler(auth.BasicLoginHandler):
    file_name: str | None = None

    def get_cookie(self, name: str, default: str | None = None) -> str | None:
        # Panel keeps the destination in a cookie, which a browser drops above 4,096 bytes.
        if name == "next_url" and (destination := self.get_query_argument("next", "")):
            return destination
        return super().get_cookie(name, default)

    def _validate(self, username: str, password: str) -> bool:
        # Should the file be moved while the server runs, its name must not become the password.
        return password != self.file_name and super()._validate(username, password)


def use_own_login(setting: str) -> None:
    """Call this before the server is made. `panel serve` has no option for it."""
    if os.path.isfile(setting):
        _LoginHandler.file_name = setting
    page = Path(__file__).with_name("login.html").read_text(encoding="utf-8")
    auth.BASIC_LOGIN_TEMPLATE = Environment(autoescape=True).from_string(page)
    auth.BasicLoginHandler = _LoginHandler
