"""Each guard of the server, against a real socket."""

import asyncio
import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

import httpx
import pytest
from starlette.responses import Response

from codedpath.scripts.web import routes
from codedpath.scripts.web.guards import Guard
from codedpath.scripts.web.server import Server
from codedpath.topo.errors import InputError
from tests.web.serving import busiest, simulated

JSON = {"content-type": "application/json"}


@pytest.fixture(scope="module")
def client(plan):
    with simulated(plan) as client:
        yield client


@pytest.fixture
def unchanged(client):
    before = client.state()["controls"]
    yield
    state = client.state()
    assert state["controls"] == before
    assert state["live0"]["dead_because"] is state["live1"]["dead_because"] is None


def test_every_route_needs_the_token(client, unchanged):
    app = routes.make_app(None, "token", "127.0.0.1", bool)
    known = [(min(r.methods), r.path.replace("{name}", "main.js")) for r in app.routes]
    assert len(known) == 19
    for method, path in [*known, ("GET", "/nowhere")]:
        for token in (None, "", client.token[:-1], client.token.swapcase(), "é"):
            params = {} if token is None else {"token": token}
            answer = client.request(method, path, params=params, json={"span": 0})
            assert answer.status_code == 403, (path, token)
            assert "token" in answer.json()["detail"]
            assert client.token not in answer.text


def test_it_listens_on_loopback_with_a_fresh_token_and_reports_a_taken_port():
    with Server("127.0.0.1", 0) as one, Server("127.0.0.1", 0) as other:
        assert one.loopback_only
        assert urlsplit(one.url).query != urlsplit(other.url).query
        assert len(urlsplit(one.url).query) >= len("token=") + 32
        with pytest.raises(InputError, match="already in use"):
            Server("127.0.0.1", urlsplit(one.url).port)


@pytest.mark.parametrize(
    ("listening", "host", "served"),
    [
        ("127.0.0.1", "127.0.0.1:8239", True),
        ("127.0.0.1", "LOCALHOST:2200", True),
        ("127.0.0.1", "[::1]:8239", True),
        ("127.0.0.1", "192.0.2.7:8239", False),
        ("127.0.0.1", "other.example:8239", False),
        ("127.0.0.1", "localhost.other.example", False),
        ("127.0.0.1", "other.example@127.0.0.1", False),
        ("127.0.0.1", "", False),
        ("0.0.0.0", "127.0.0.1:8239", True),  # a port forwarded into a VM
        ("0.0.0.0", "192.0.2.7:8239", True),
        ("0.0.0.0", "other.example:8239", False),
        ("class.example", "class.example:8239", True),
    ],
)
def test_host(listening, host, served):
    """In memory: nothing is sent to any of these names."""
    transport = httpx.ASGITransport(Guard(Response(), "t", listening))
    request = httpx.Request("GET", "http://127.0.0.1/?token=t", headers={"host": host})
    answer = asyncio.run(transport.handle_async_request(request))
    assert answer.status_code == (200 if served else 400)


@pytest.mark.parametrize(
    ("header", "value", "status"),
    [
        ("host", "other.example", 400),
        ("origin", "http://other.example", 403),
        ("origin", "http://127.0.0.1:1", 403),
        ("origin", "null", 403),
        ("content-type", "text/plain", 415),
    ],
)
def test_a_cut_from_elsewhere_is_refused(client, unchanged, header, value, status):
    headers = JSON | {header: value}
    answer = client.request("POST", "/api/cut", content='{"span": 0}', headers=headers)
    assert answer.status_code == status


@pytest.mark.parametrize(
    ("action", "body", "status", "words"),
    [
        ("cut", "{", 422, "JSON"),
        ("cut", "", 422, "required"),
        ("cut", "[]", 422, "body"),
        ("cut", b'{"span": "\xff"}', 400, "body"),
        ("cut", '{"span": "0"}', 422, "integer"),
        ("cut", '{"span": true}', 422, "integer"),
        ("cut", '{"span": NaN}', 422, "integer"),
        ("cut", '{"span": 0, "command": "id"}', 422, "command"),
        ("cut", '{"span": -1}', 404, "0 to 25"),
        ("cut", '{"span": 26}', 404, "0 to 25"),
        ("cut", '{"span": 0' + " " * 2000 + "}", 413, "1024 bytes"),
        ("repair", '{"span": 0}', 409, "not cut"),
        ("select", '{"connection": 55}', 404, "no connection"),
        ("controllers", '{"on": "yes"}', 422, "boolean"),
        ("rival", '{"scheme": "spp2", "bfd_ms": 1}', 422, "Choose bfd_ms"),
        ("rival", '{"scheme": "\\ud800", "bfd_ms": 0}', 404, "Choose a scheme"),
        ("exec", "{}", 404, "Not Found"),
        ("state", "{}", 405, "Not Allowed"),
    ],
    ids=lambda value: ascii(value)[:24],
)
def test_a_bad_request_gets_a_clear_refusal(client, unchanged, action, body, status, words):
    answer = client.request("POST", f"/api/{action}", content=body, headers=JSON)
    assert answer.status_code == status
    assert words in answer.json()["detail"]


def test_a_body_of_unstated_length_is_refused(client, unchanged):
    answer = client.request("POST", "/api/cut", content=iter([b'{"span": 0}']), headers=JSON)
    assert answer.status_code == 411


def test_a_scheme_from_a_file_is_never_loaded(client, unchanged, tmp_path):
    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    body = {"scheme": f"{tmp_path}/mine.py:Mine", "bfd_ms": 0}
    assert client.request("POST", "/api/rival", json=body).status_code == 404
    assert not (tmp_path / "ran").exists()


def test_only_the_pages_own_files_are_served(client):
    assert client.request("GET", "/static/main.js").status_code == 200
    for path in ("/static/..%2Froutes.py", "/static/index.html", "/static/", "/docs"):
        assert client.request("GET", path).status_code == 404
    headers = client.request("GET", "/").headers
    assert "default-src 'none'" in headers["content-security-policy"]
    assert "frame-ancestors 'none'" in headers["content-security-policy"]
    assert headers["cache-control"] == "no-store"


def test_browsers_that_never_read_are_limited_and_disturb_nothing(client, plan, monkeypatch):
    monkeypatch.setattr(routes, "MAX_STREAMS", 2)
    url = urlsplit(client.url)
    request = f"GET /api/events?{url.query} HTTP/1.1\r\nHost: {url.netloc}\r\n\r\n".encode()

    def status(stack):
        sock = stack.enter_context(socket.socket())
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        sock.connect((url.hostname, url.port))
        sock.sendall(request)
        return int(sock.recv(12).split()[1])

    with ExitStack() as stack:
        assert [status(stack) for _ in range(3)] == [200, 200, 429]
        cpp, spp = client.measured(busiest(plan))
        assert cpp["lost"] == 0 < spp["lost"]
    client.act("repair", span=busiest(plan))
    with ExitStack() as stack:
        assert status(stack) == 200
