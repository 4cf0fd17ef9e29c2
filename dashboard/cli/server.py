"""The server behind ``asap serve``."""

import errno
import json
import os
import secrets
import socket
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import panel as pn

from ..model.parameters import SettingError
from ..shell.page import create_page
from ..tabs import TABS, PageDisplay

_LOOPBACK = ("127.0.0.1", "localhost", "::1")


def run(address: str, port: int, origins: Sequence[str], show: bool, users: Path | None) -> None:
    """Serve the page until interrupted, with Panel's login if there is a file of `users`."""
    login = _login(users) if users else {}
    if address not in _LOOPBACK and not login:
        warning = f"Warning: anyone who can reach {address} can use the page; see --basic-auth."
        click.echo(warning, err=True)
    port = port or _free_port()
    own = [f"{host}:{port}" for host in {"localhost", "127.0.0.1", address} if ":" not in host]
    # Both routes, so that links made under `panel serve dashboard` work here too.
    routes = {"/": _page, "/dashboard": _page}
    try:
        pn.serve(routes, port, address, [*own, *origins], show=show, title="ASAP Explorer", **login)
    except OSError as error:
        flag = "--port" if error.errno in (errno.EADDRINUSE, errno.EACCES) else "--address"
        raise SettingError(
            f"Cannot listen on {address}:{port}: {error.strerror}. Give another {flag}."
        ) from error


def _page() -> Any:
    """Return a visitor's page. Panel calls only a true function; a `partial` it would display."""
    return create_page(TABS, PageDisplay)


def _free_port() -> int:
    """Choose a port ahead of the server, which must be told its own origins."""
    with socket.create_server((_LOOPBACK[0], 0)) as probe:
        return int(probe.getsockname()[1])


def _login(users: Path) -> dict[str, Any]:
    # Read here, since Panel takes the name of a file that has gone for the password itself.
    try:
        passwords = json.loads(users.read_bytes())
    except ValueError as error:
        raise SettingError(f"{users.name} is not JSON in UTF-8: {error}.") from error
    values = passwords.values() if isinstance(passwords, dict) else ()
    if not values or not all(isinstance(each, str) and each for each in values):
        raise SettingError(f'{users.name} must be JSON of the form {{"name": "password", ...}}.')
    secret = os.environ.get("PANEL_COOKIE_SECRET") or secrets.token_urlsafe(32)
    template = str(Path(__file__).with_name("login.html"))
    return {"basic_auth": passwords, "cookie_secret": secret, "login_template": template}
