import hashlib
import re
import socket
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nestmap.errors import InputError
from nestmap.studies.data import store
from nestmap.studies.data.rvectors import read_vectors
from nestmap.studies.data.sources import Source, SourceUnavailableError, fetch, sources

CONTENT = b"id,cases\n" * 1000
EXAMPLE = Source("example", "Title", "Publisher", "CC0", "example.csv", "", hashlib.sha256(CONTENT).hexdigest())


class Handler(BaseHTTPRequestHandler):
    """Gives the server's `answers` in turn, and the last one from then on."""

    def do_GET(self):
        answer = self.server.answers[min(self.server.requests, len(self.server.answers) - 1)]
        self.server.requests += 1
        if isinstance(answer, int):
            self.send_error(answer)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write({"good": CONTENT, "wrong": CONTENT.upper(), "cut": CONTENT[:100]}[answer])

    def log_message(self, *_):
        pass


@pytest.fixture
def online(monkeypatch):
    monkeypatch.delenv("NESTMAP_OFFLINE")
    monkeypatch.delenv("NESTMAP_MIRROR", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("nestmap.studies.data.sources.FIRST_PAUSE_SECONDS", 0)


@pytest.fixture
def server(online):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.answers, server.requests = ["good"], 0
        server.source = replace(EXAMPLE, url=f"http://127.0.0.1:{server.server_port}/file")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_download_is_cached_and_reused_offline(server, tmp_path, monkeypatch):
    assert fetch(server.source, tmp_path).read_bytes() == CONTENT
    assert fetch(server.source, tmp_path) == tmp_path / "example.csv"
    monkeypatch.setenv("NESTMAP_OFFLINE", "1")
    assert fetch(server.source, tmp_path) == tmp_path / "example.csv"
    assert server.requests == 1


def test_passing_failures_are_retried(server, tmp_path):
    server.answers = [503, "cut", "good"]
    assert fetch(server.source, tmp_path, retries=2).read_bytes() == CONTENT
    assert [path.name for path in tmp_path.iterdir()] == ["example.csv"]


@pytest.mark.parametrize(("answer", "reason", "requests"), [("cut", "was cut", 3), (404, "404", 1), (429, "429", 3)])
def test_a_failed_download_leaves_nothing_and_says_why(server, tmp_path, answer, reason, requests):
    server.answers = [answer]
    with pytest.raises(SourceUnavailableError, match=f"Source example.*{reason}.*example.csv.*NESTMAP_MIRROR"):
        fetch(server.source, tmp_path, retries=2)
    assert server.requests == requests and not list(tmp_path.iterdir())


@pytest.mark.parametrize(("listening", "reason"), [(False, "connection failed"), (True, "did not answer in time")])
def test_a_closed_port_and_a_silent_one(online, tmp_path, listening, reason):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        with pytest.raises(SourceUnavailableError, match=reason):
            fetch(replace(EXAMPLE, url=f"http://127.0.0.1:{port.getsockname()[1]}/"), tmp_path, 1, timeout=0.1)


@pytest.mark.parametrize("place", ["server", "mirror", "cache"])
def test_a_wrong_checksum_is_never_mere_unavailability(server, tmp_path, monkeypatch, place):
    server.answers = ["wrong" if place == "server" else "good"]
    monkeypatch.setenv("NESTMAP_MIRROR", str(tmp_path / "mirror"))
    (tmp_path / place).mkdir()
    (tmp_path / place / "example.csv").write_text("damaged")
    with pytest.raises(InputError, match="wrong checksum") as caught:
        fetch(server.source, tmp_path / "cache")
    assert not isinstance(caught.value, SourceUnavailableError)
    assert (tmp_path / "cache" / "example.csv").exists() == (place == "cache")


def test_the_mirror_comes_first_and_may_be_partial(server, tmp_path, monkeypatch):
    monkeypatch.setenv("NESTMAP_MIRROR", str(tmp_path))
    assert fetch(server.source, tmp_path / "cache") == tmp_path / "cache" / "example.csv"
    (tmp_path / "example.csv").write_bytes(CONTENT)
    assert fetch(server.source, tmp_path / "cache") == tmp_path / "example.csv"
    assert server.requests == 1


def test_offline_opens_no_connection(server, tmp_path, monkeypatch):
    monkeypatch.setenv("NESTMAP_OFFLINE", "1")
    with pytest.raises(SourceUnavailableError, match="NESTMAP_OFFLINE"):
        fetch(server.source, tmp_path)
    assert server.requests == 0


def test_a_cache_that_cannot_be_written_names_its_key(server, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"data\.cache"):
        fetch(server.source, tmp_path / "file" / "cache")


@pytest.mark.parametrize(("answer", "due"), [("good", True), ("wrong", True), ("cut", False), (404, False)])
def test_a_lacking_source_is_due_once_the_network_gives_a_file(server, tmp_path, monkeypatch, answer, due):
    monkeypatch.setattr(store, "sources", lambda: {"example": server.source})
    kept = store.SourceStore(str(tmp_path / "results"), cache=str(tmp_path / "cache"), retries=0)
    server.answers = [503, answer]
    kept.obtain("example")
    assert kept.lacking() == ["example"]
    assert kept.is_due("example") == due


def test_a_kept_source_outlives_its_server_and_the_cache(server, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "sources", lambda: {"example": server.source})
    server.answers = ["good", 404]
    for cache in ("first", "second"):
        kept = store.SourceStore(str(tmp_path), "stop", str(tmp_path / cache))
        kept.obtain("example")
        Path(kept.receipt("example")).unlink()
    assert kept.file("example").read_bytes() == CONTENT


def test_every_address_is_pinned_to_a_commit():
    assert len({source.file for source in sources().values()}) == 8
    for source in sources().values():
        assert re.match(r"https://raw\.githubusercontent\.com/[^/]+/[^/]+/[0-9a-f]{40}/", source.url)


@pytest.mark.parametrize("name", sources())
def test_the_mirror_has_the_pinned_checksums(name, mirror):
    assert sources()[name].digest(mirror / sources()[name].file) == sources()[name].sha256


def test_a_script_and_its_extract_have_one_checksum(tmp_path):
    texts = {
        "extract": "yc=c(3,0),\nec=c(0.5,0.089)",
        "script": "# yc=c(9)\r\nyc[j]~dpois(ec[j])\r\nlist(vec=c(1), yc = c(3,\r\n0))\r\nec<-c(.5\r\n,8.9E-02)",
        "altered": "yc=c(3,1),\nec=c(0.5,0.089)",
        "ambiguous": "yc=c(3,0),\nec=c(0.5,0.089),yc=c(3,1)",
        "web page": "<html>Sign in</html>",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text, newline="")
    digests = [replace(EXAMPLE, r_vectors=("yc", "ec")).digest(tmp_path / name) for name in texts]
    assert [digest == digests[0] for digest in digests] == [True, True, False, False, False]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.sampled_from([",", " ,\n", ",\r\n"]))
def test_vectors_are_read_exactly(tmp_path_factory, numbers, separator):
    path = tmp_path_factory.getbasetemp() / "vector.R"
    path.write_text(f"list(xx=c(1), x=c({separator.join(map(repr, numbers))}))")
    assert read_vectors(path, ["x"]) == {"x": numbers}
