"""The server behind ``asap serve``. Panel is imported late, once the kernels are under way."""

import errno
import os
import re
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
from bokeh.settings import settings as bokeh_settings
from tornado.ioloop import PeriodicCallback

from .. import startup
from ..model.parameters import SettingError
from ..tabs import TABS, PageDisplay
from .hosts import LOOPBACK, Gate, origins_of
from .logins import Logins, Users

_BETWEEN_ROLL_CALLS = 2000  # milliseconds
_PREFIX = re.compile(r"(/(?!\.\.?(/|$))[\w.~@%=,:-]+)*", re.ASCII)


def run(
    address: str, port: int, origins: Sequence[str], prefix: str, show: bool, users: Path | None
) -> None:
    """Serve the page until interrupted, with a login if there is a file of `users`."""
    prefix = _checked_prefix(prefix)
    told = [*origins, *bokeh_settings.allowed_ws_origin()]
    allowed = {origin for text in told for origin in origins_of(text)}
    secret = os.environ.get("PANEL_COOKIE_SECRET") or secrets.token_urlsafe(32)
    logins = Logins(Users(users), secret, prefix) if users else None
    host = f"[{address}]" if ":" in address else address.lower()
    if host not in LOOPBACK and not logins:
        warning = f"Warning: anyone who can reach {address} can use the page; see --basic-auth."
        click.echo(warning, err=True)

    startup.start()
    login = {"auth_provider": logins, "cookie_secret": secret} if logins else {}
    server = _listen(address, port, prefix=prefix, show=show, **login)
    allowed |= {f"{name}:{server.port}" for name in (*LOOPBACK, host)}
    application = server._tornado  # noqa: SLF001
    application.websocket_origins.update(allowed)
    server._http.request_callback = Gate(application, allowed)  # noqa: SLF001
    if logins:
        PeriodicCallback(logins.close_pages_of_former_users, _BETWEEN_ROLL_CALLS).start()
    click.echo(f"Launching server at http://{host or 'localhost'}:{server.port}{prefix}")
    server.start()
    server.io_loop.start()


def _listen(address: str, port: int, **options: Any) -> Any:
    from panel.io.server import get_server

    # Both routes, so that links made under `panel serve dashboard` work here too.
    routes: dict[str, Any] = {"/": _page, "/dashboard": _page}
    try:
        return get_server(routes, port, address, title="ASAP Explorer", **options)
    except OSError as error:
        flag = "--port" if error.errno in (errno.EADDRINUSE, errno.EACCES) else "--address"
        raise SettingError(
            f"Cannot listen on {address}:{port}: {error.strerror}. Give another {flag}."
        ) from error


def _page() -> Any:
    """Return a visitor's page. Panel calls only a true function; a `partial` it would display."""
    from ..shell.page import create_page

    return create_page(TABS, PageDisplay)


def _checked_prefix(text: str) -> str:
    """Return the path with a slash before it and none after. Bokeh reads it as a pattern."""
    prefix = f"/{text.strip('/')}".rstrip("/")
    if not _PREFIX.fullmatch(prefix):
        raise SettingError(
            f"--prefix is {text!r}, which is not a plain path; give one such as /tools/asap, with "
            "%-escapes for other characters than letters, digits and . ~ @ = , : _ -"
        )
    return prefix
