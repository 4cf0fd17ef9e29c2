import asyncio
import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from urllib.parse import urlencode

import pytest
from bokeh.util.token import generate_jwt_token, generate_session_id
from tornado.httpclient import HTTPRequest
from tornado.web import create_signed_value
from tornado.websocket import websocket_connect

import asap_dashboard
from asap_dashboard.cli import notebook
from asap_dashboard.cli.hosts import origins_of
from asap_dashboard.cli.logins import Logins, Users
from tests.support.server import ASAP_SERVE, serve

USERS = {"first": "one", "second ü": " two"}
SECRET = "a secret that outlasts the server"
WEBSOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}


@pytest.fixture(scope="module")
def users(tmp_path_factory):
    (file := tmp_path_factory.mktemp("users") / "users.json").write_text(json.dumps(USERS))
    return file


@pytest.fixture(scope="module")
def running(users):
    flags = ["--prefix=asap", f"--basic-auth={users}"]
    flags += [f"--allow-websocket-origin={each}" for each in ("https://Lab.test/", "*.group.test")]
    with serve({"PANEL_COOKIE_SECRET": SECRET}, [*ASAP_SERVE, *flags]) as server:
        yield server


@pytest.fixture
def server(running, users):
    users.write_text(json.dumps(USERS))
    return running


def ask(server, path, form=None, **headers):
    connection = HTTPConnection("127.0.0.1", server.port)
    if form:
        headers["Content-Type"] = "application/x-www-form-urlencoded"
    connection.request("POST" if form else "GET", path, form and urlencode(form), headers)
    answer = connection.getresponse()
    answer.text = answer.read().decode()
    connection.close()
    return answer


def log_in(server, name, password=None, query=""):
    form = {"username": name, "password": password or USERS[name]}
    answer = ask(server, f"/asap/login{query}", form)
    return (answer.getheader("Set-Cookie") or "").split(";")[0], answer.getheader("Location")


def gets_in(server, cookie):
    return ask(server, "/asap/metadata", Cookie=cookie).status == 200


@pytest.mark.parametrize(
    ("text", "origins"),
    [
        ("name:5006", {"name:5006"}),
        ("name", {"name:80", "name:443"}),
        ("https://Name", {"name:80", "name:443"}),
        ("https://name:443/asap/?m=3", {"name:80", "name:443"}),
        ("http://name:8080/", {"name:8080"}),
        ("[::1]:5006", {"[::1]:5006"}),
        ("*", {"*"}),
    ],
)
def test_an_origin_may_be_written_as_in_a_browser(text, origins):
    assert origins_of(text) == origins


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        *(("--allow-websocket-origin", x) for x in ("https://", "name:port", ":80", "a:99999", "")),
        *(("--prefix", x) for x in ("https://name/asap", "/a(b", "/a/../b", "/a?b")),
    ],
)
def test_a_bad_name_or_prefix_gets_one_line(run, flag, value):
    status, _, errors = run(f"serve {flag}={value}")
    assert (status, errors.count("\n")) == (1, 1)
    assert f"{flag} is {value!r}" in errors


@pytest.mark.slow
def test_the_server_answers_only_to_the_names_that_it_was_told(server):
    for host in (
        "localhost:9",
        "127.0.0.1",
        "[::1]:5006",
        "lab.test",
        "LAB.test:8",
        "a.group.test",
    ):
        assert ask(server, "/asap/login", Host=host).status == 200
    for host in ("other.test:5006", "lab.test.other.test", "localhost.other.test", "group.test"):
        for path in ("/asap/", "/asap/login", "/asap/ws", "/asap/static/js/bokeh.min.js", "/"):
            answer = ask(server, path, Host=host)
            assert answer.status == 403
            assert f"--allow-websocket-origin {host}" in answer.text


@pytest.mark.slow
def test_a_websocket_is_for_the_servers_own_pages_and_those_that_it_was_told(server):
    def status(origin, host):
        headers = WEBSOCKET | {"Origin": origin, "Host": host, "Cookie": log_in(server, "first")[0]}
        return ask(server, "/asap/ws", **headers).status

    assert status("http://localhost:9", "localhost:9") == 101
    assert status("https://lab.test", "127.0.0.1") == 101  # a proxy that sets a host of its own
    assert status("http://localhost:9", "localhost:10") == 403
    assert status("https://other.test", "lab.test") == 403


@pytest.mark.slow
def test_a_login_leads_back_to_the_page_and_nowhere_else(server):
    assert ask(server, "/asap/dashboard?m=3").getheader("Location") == (
        "./login?next=%2Fasap%2Fdashboard%3Fm%3D3"
    )
    assert ask(server, "/asap/dashboard/").getheader("Location").startswith("./../login?")
    assert log_in(server, "first", query="?next=/asap/%3Fm%3D3")[1] == "/asap/?m=3"
    for elsewhere in ("//other.test", "https://other.test", "/%5Cother.test", "/%09/other.test"):
        assert log_in(server, "first", query=f"?next={elsewhere}")[1] == "/asap"
    assert log_in(server, "first", " two")[0] == log_in(server, "nobody", "one")[0] == ""
    assert 'asap_login=""' in ask(server, "/asap/logout").getheader("Set-Cookie")


@pytest.mark.slow
def test_a_login_ends_with_its_user_its_password_or_its_day(server, users):
    first, second = (log_in(server, name)[0] for name in USERS)
    users.write_text(json.dumps({"first": "one"}))
    server.stop()
    server.start()
    assert [gets_in(server, each) for each in (first, second)] == [True, False]

    held = Logins(Users(users), SECRET, "").pass_of("first")
    for hours, is_valid in ((23, True), (25, False)):
        then = time.time() - 3600 * hours
        cookie = create_signed_value(SECRET, "asap_login", held, clock=lambda t=then: t).decode()
        assert gets_in(server, f'asap_login="{cookie}"') == is_valid

    users.unlink()
    assert gets_in(server, first)
    users.write_text('{"first": "one",}')
    assert not gets_in(server, first)
    assert "Nobody gets in until it is mended" in server.log.read_text()
    users.write_text(json.dumps({"first": "changed"}))
    assert not gets_in(server, first)
    assert gets_in(server, log_in(server, "first", "changed")[0])


def test_a_notebook_goes_through_the_proxy_on_a_hub_or_when_asked(monkeypatch):
    monkeypatch.delenv("JUPYTERHUB_SERVICE_PREFIX", raising=False)
    choices = [(None, 0), (None, 5006), (True, 5006), (False, 0), ("/lab/", 0)]
    assert [notebook._jupyters_path(*each) for each in choices] == [None, None, "", None, "/lab"]
    monkeypatch.setenv("JUPYTERHUB_SERVICE_PREFIX", "/user/x/")
    on_hub = ["/user/x", None, "/user/x", None, "/lab"]
    assert [notebook._jupyters_path(*each) for each in choices] == on_hub
    with pytest.raises(ValueError, match="proxy is 'lab'"):
        asap_dashboard.explorer(proxy="lab")


def test_a_page_names_no_other_host_even_before_its_html_is_written(server):
    async def pull():
        request = HTTPRequest(
            f"ws://127.0.0.1:{server.port}/asap/ws", headers={"Cookie": log_in(server, "first")[0]}
        )
        token = generate_jwt_token(generate_session_id())
        socket = await websocket_connect(request, subprotocols=["bokeh", token])
        assert "ACK" in await socket.read_message()
        for part in ({"msgid": "1", "msgtype": "PULL-DOC-REQ"}, {}, {}):
            await socket.write_message(json.dumps(part))
        while '"roots"' not in str(message := await socket.read_message()):
            assert message is not None
        socket.close()
        return message

    with ThreadPoolExecutor(1) as thread:  # Playwright may have a loop running in this one
        document = thread.submit(asyncio.run, pull()).result()
    sheets = re.findall(r'"url": ?"([^"]+)"', document)
    assert sheets
    assert [each for each in sheets if not each.startswith("static/")] == []
