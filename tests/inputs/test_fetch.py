"""Downloads, against a server on loopback."""

import hashlib
import http.server
import threading
from dataclasses import replace

import pytest

from tbcore.errors import ComputationError, InputError
from tbcore.inputs import fetch
from tbcore.inputs.sources import Source, pinned

CONTENT = b"iso3,year\nKEN,2023\n" * 500


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        if self.path == "/absent":
            return self.send_error(404)
        body = {"/wrong": CONTENT.replace(b"3", b"4"), "/cut": CONTENT[:100], "/long": CONTENT * 4}
        self.send_response(200)
        self.send_header("Content-Length", str(len(CONTENT) * (4 if self.path == "/long" else 1)))
        self.end_headers()
        return self.wfile.write(body.get(self.path, CONTENT))

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.asked = []
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def source(server, path, name="round/a b.csv"):
    url = f"http://127.0.0.1:{server.server_port}/{path}"
    return Source(name, url, "input", len(CONTENT), hashlib.sha256(CONTENT).hexdigest(), ("who-2025",))


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_a_round_is_downloaded_once(server, tmp_path, monkeypatch, capsys):
    other_round = replace(source(server, "good", "other.csv"), rounds=("who-2024",))
    monkeypatch.setattr(fetch, "pinned", lambda: {"a": source(server, "good"), "b": other_round})
    monkeypatch.setenv("TBCORE_DATA", str(tmp_path))
    fetch.fetch("who-2025")
    fetch.fetch("who-2025")
    assert (tmp_path / "round" / "a b.csv").read_bytes() == CONTENT
    assert server.asked == ["/good"]
    shown = capsys.readouterr()
    assert "Downloading 1 files" in shown.err
    assert shown.out.endswith("0 downloaded\n")


@pytest.mark.parametrize(
    ("path", "cause"),
    [("wrong", "not the pinned file"), ("long", "not the pinned file"), ("cut", "broke"), ("absent", "404")],
)
def test_a_bad_download_never_enters_the_folder(server, tmp_path, path, cause):
    with pytest.raises(ComputationError, match=cause):
        fetch.download([source(server, "good", "first.csv"), source(server, path)], tmp_path)
    assert files_in(tmp_path) == ["first.csv"]


def test_a_damaged_file_is_replaced(server, tmp_path):
    (tmp_path / "a.csv").write_bytes(CONTENT[:-1])
    fetch.download([source(server, "good", "a.csv")], tmp_path)
    assert (tmp_path / "a.csv").read_bytes() == CONTENT


def test_without_an_answer_the_message_says_what_to_do(server, tmp_path, monkeypatch):
    server.shutdown()
    monkeypatch.setattr(fetch, "TIMEOUT_S", 0.1)
    with pytest.raises(ComputationError, match=r"offline.*TBCORE_DATA.*--data example"):
        fetch.download([source(server, "good")], tmp_path)
    assert files_in(tmp_path) == []


def test_a_complete_read_only_folder_is_success(server, tmp_path):
    (tmp_path / "a.csv").write_bytes(CONTENT)
    tmp_path.chmod(0o555)
    try:
        assert fetch.download([source(server, "good", "a.csv")], tmp_path) == []
    finally:
        tmp_path.chmod(0o755)
    assert server.asked == []


def test_a_folder_that_cannot_be_written_is_named(server, tmp_path):
    (tmp_path / "round").write_text("a file where the folder should be")
    with pytest.raises(InputError, match="cannot be written"):
        fetch.download([source(server, "good")], tmp_path)


def test_an_unknown_round_is_refused():
    with pytest.raises(InputError, match="who-2024, who-2025 or all"):
        fetch.fetch("who-2030")


def test_addresses_are_pinned_to_commits_and_quoted():
    url = pinned()["gtbreport2024/dynamic/Data/HIV data/ART coverage.xlsx"].url
    assert url.endswith(
        "/afbe537729f227f08d670e0e82b214634f4610af/dynamic/Data/HIV%20data/ART%20coverage.xlsx"
    )
