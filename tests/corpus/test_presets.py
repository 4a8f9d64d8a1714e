import gzip
import io
import json
import socket
import tarfile
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tensorgram.cli.main import main
from tensorgram.corpus import download
from tensorgram.corpus.load import load_corpus
from tensorgram.corpus.settings import DataSettings
from tensorgram.errors import TensorgramError

FRENCH = "L'été arrive.\n\nOui\n" + "mot " * 11 + "\n"
ENGLISH = "Summer's coming.\nHello\na b c d e f g h i j\nword word\n"
EXPECTED = [
    ("l' été arrive .", "summer 's coming ."),
    "the source is empty",
    "the length ratio is above 9",
    "the source is too long (over 10 tokens)",
]
EUROPARL = {"training/europarl-v7.fr-en.fr": FRENCH, "training/europarl-v7.fr-en.en": ENGLISH}


def archive(members, mode="w:gz", links=()):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=mode) as tar:
        for name, destination in links:
            member = tarfile.TarInfo(name)
            member.type, member.linkname = tarfile.SYMTYPE, destination
            tar.addfile(member)
        for name, text in members.items():
            content = gzip.compress(text.encode()) if name.endswith(".gz") else text.encode()
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append((self.path, self.headers["Range"]))
        fault = server.faults.pop(0) if server.faults else None
        if isinstance(fault, int):
            return self.send_error(fault)
        resumes = self.headers["Range"] and server.ranges
        body = server.content[int(self.headers["Range"][6:-1]) if resumes else 0 :]
        self.send_response(206 if resumes else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:50] if fault == "cut" else body)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TENSORGRAM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "PAUSE_SECONDS", 0)
    return tmp_path / "cache"


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.content, server.faults, server.requests = archive(EUROPARL), [], []
        server.ranges = True
        server.url = f"http://127.0.0.1:{server.server_port}/"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def fetch(server, pairs_of, notes):
    def load(name="europarl_max20", url=server.url, **settings):
        data = DataSettings(name, max_length=10, tokenize=True, lowercase=True, url=url, **settings)
        return pairs_of(load_corpus(data, progress=notes))

    return load


def test_a_preset_downloads_once_and_cleans(server, fetch):
    assert fetch() == EXPECTED
    assert fetch(pair="en-fr")[0] == EXPECTED[0][::-1]
    assert server.requests == [("/wmt13/training-parallel-europarl-v7.tgz", None)]


@pytest.mark.parametrize("stem", ["training/europarl-v3b.fr-en", "corpus.en-fr"])
def test_wmt08_is_matched_by_language_pair_and_suffix(server, fetch, stem):
    members = {f"{stem}.fr.gz": FRENCH, f"{stem}.en.gz": ENGLISH, "europarl.de-en.en": "x\n"}
    server.content = archive(members, "w")
    assert fetch("wmt08_max10", server.url + "copy.tar") == fetch("wmt08_max20") == EXPECTED
    assert server.requests == [("/copy.tar", None)]


def test_only_wmt10_adds_the_news_commentary(server, fetch):
    texts = {"news-commentary10": "Neu", "europarl-v5": "Alt"}
    server.content = archive(
        {f"training/{stem}.de-en.{side}": texts[stem] for stem in texts for side in ("de", "en")}
    )
    assert fetch("wmt10") == [("alt", "alt"), ("neu", "neu")]
    assert fetch("wmt08_max20", pair="de-en") == [("alt", "alt")]


@pytest.mark.parametrize("ranges", [True, False])
def test_a_broken_download_is_retried(server, fetch, ranges):
    server.faults, server.ranges = [503, "cut"], ranges
    assert fetch() == EXPECTED
    assert [wanted for _, wanted in server.requests] == [None, None, "bytes=50-"]


@pytest.mark.parametrize(
    ("faults", "cause", "requests"),
    [([404], "HTTP 404", 1), ([500] * 9, "HTTP 500", 3), ([], "not a tar archive", 1)],
)
def test_a_failure_says_what_to_fetch_and_where_to_put_it(
    server, fetch, cache, faults, cause, requests
):
    server.faults, server.content = list(faults), b"<html>Please sign in</html>"
    with pytest.raises(TensorgramError, match=cause) as error:
        fetch()
    place = cache / "wmt13" / "training-parallel-europarl-v7.tgz"
    assert server.url in str(error.value) and str(place) in str(error.value)
    assert not list(place.parent.iterdir())
    place.write_bytes(archive(EUROPARL))
    assert fetch() == EXPECTED
    assert len(server.requests) == requests


def test_offline_and_silent_servers(fetch, monkeypatch):
    monkeypatch.setattr(download, "CONNECT_SECONDS", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/"
        with pytest.raises(TensorgramError, match="timed out.*`root`"):
            fetch(url=url)
    with pytest.raises(TensorgramError, match="Cannot download.*`root`"):
        fetch(url=url)


def test_root_takes_an_archive_its_folder_or_unpacked_files(server, fetch, tmp_path):
    (tmp_path / "packed").mkdir()
    path = tmp_path / "packed" / "training-parallel-europarl-v7.tgz"
    path.write_bytes(archive(EUROPARL))
    (tmp_path / "loose" / "training").mkdir(parents=True)
    for name, text in EUROPARL.items():
        (tmp_path / "loose" / name).write_bytes(text.encode())
    for root in (path, path.parent, tmp_path / "loose"):
        assert fetch(root=str(root)) == EXPECTED
    with pytest.raises(TensorgramError, match="does not exist"):
        fetch(root=str(tmp_path / "absent"))
    with pytest.raises(TensorgramError, match="pairs in it are: fr-en"):
        fetch(root=str(path), pair="es-en")
    path.write_bytes(archive(EUROPARL)[:-6])
    with pytest.raises(TensorgramError, match="damaged"):
        fetch(root=str(path))
    assert server.requests == []


def test_unpacking_writes_only_inside_the_cache(server, fetch, tmp_path, cache):
    server.content = archive(
        {"../../../../europarl.fr-en.fr": FRENCH, f"{tmp_path}/europarl.fr-en.en": ENGLISH},
        links=[("europarl.fr-en.fr", str(tmp_path / "linked"))],
    )
    assert fetch() == EXPECTED
    assert list(tmp_path.iterdir()) == [cache]
    assert not any(path.is_symlink() for path in cache.rglob("*"))


@pytest.mark.parametrize("status", [404, 410])
def test_europarl_stands_in_for_a_missing_wmt08_and_the_run_says_so(
    server, tmp_path, capsys, status
):
    server.faults = [status]
    keys = "data=wmt08_max10", f"data.url={server.url}", "iterations=1"
    assert main(["train", *keys, f"hydra.run.dir={tmp_path / 'run'}"]) == 0
    out, err = capsys.readouterr()
    assert err.index("Europarl v7 stands in") < err.index("Training on 1 pairs")
    assert "Europarl v7 stands in" in out.splitlines()[-1]
    assert json.loads((tmp_path / "run/metrics.json").read_text())["substitute"] == "europarl_v7"
    assert [path.split("/")[1] for path, _ in server.requests] == ["wmt08", "wmt13"]


@pytest.mark.parametrize(("status", "allowed"), [(404, False), (403, True)])
def test_no_substitute_if_forbidden_or_for_another_failure(server, fetch, status, allowed):
    server.faults = [status]
    with pytest.raises(TensorgramError, match=f"HTTP {status}"):
        fetch("wmt08_max10", substitute=allowed)
    assert len(server.requests) == 1
    assert fetch("wmt08_max10") == EXPECTED


def test_runs_side_by_side_download_once(server, fetch):
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda _: fetch(), range(3))) == [EXPECTED] * 3
    assert len(server.requests) == 1
