"""Downloads, against servers on loopback that fail as they are told to. Waits are recorded, not made."""

import email.utils
import gzip
import hashlib
import http.server
import os
import random
import select
import socket
import ssl
import stat
import sys
import threading
import time
import zipfile
from contextlib import ExitStack, suppress

import filelock
import pytest
import trustme
from typer.testing import CliRunner

import tbcore
from tbcore import cli
from tbcore.errors import ComputationError, InputError
from tbcore.inputs import fetch, transfer
from tbcore.inputs.sources import Source, pinned

CONTENT = b"".join(b"KEN,%d\n" % random.Random(row).randrange(10**9) for row in range(15_000))
THIRD = len(CONTENT) // 3
NAME = "round/a b.csv"


class Handler(http.server.BaseHTTPRequestHandler):
    """The path is a script: /503,cut,good answers its first request with 503, and all from the third well."""

    def do_GET(self):
        script = self.path.strip("/").split(",")
        step = script[min(sum(path == self.path for path, _ in self.server.asked), len(script) - 1)]
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        self.server.asked.append((self.path, start))
        status, _, wait = step.partition("+")
        if status.isdigit():
            date = email.utils.formatdate(time.time() + 200, usegmt=True)
            return self.answer(int(status), b"", {"Retry-After": wait.replace("date", date)} if wait else {})
        if step == "silent":
            return self.server.finished.wait()
        if step == "hang-up":
            return None
        if step == "drips":
            drips = [CONTENT[at : at + 100] for at in range(0, len(CONTENT), 100)] + [b""]
            body = b"".join(b"%x\r\n%b\r\n" % (len(drip), drip) for drip in drips)
            return self.answer(200, body, {"Transfer-Encoding": "chunked"})
        start *= "no-range" not in step
        other = {"wrong": CONTENT.replace(b"3", b"4"), "long": CONTENT * 4, "login": b"<p>Sign in</p>"}
        body, headers = other.get(step, CONTENT)[start:], {}
        if "gzip" in step and "gzip" in self.headers["Accept-Encoding"]:
            body, headers = gzip.compress(body), {"Content-Encoding": "gzip"}
        headers |= {} if "unsized" in step else {"Content-Length": len(body)}
        return self.answer(206 if start else 200, body[:THIRD] if "cut" in step else body, headers)

    def do_CONNECT(self):
        """Be a proxy to a port on loopback."""
        self.server.asked.append((self.path, 0))
        with socket.create_connection(("127.0.0.1", int(self.path.rpartition(":")[2]))) as far:
            self.answer(200, b"", {})
            other = {far: self.connection, self.connection: far}
            with suppress(OSError):
                while data := (ready := select.select(other, [], [])[0][0]).recv(65536):
                    other[ready].sendall(data)

    def answer(self, status, body, headers):
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        with suppress(OSError):
            self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def serve():
    def start(certificate=None):
        server = running.enter_context(http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        server.asked, server.finished = [], threading.Event()
        server.url = f"{'https' if certificate else 'http'}://127.0.0.1:{server.server_port}"
        if certificate:
            certificate.configure_cert(context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        running.callback(server.shutdown)
        running.callback(server.finished.set)
        return server

    with ExitStack() as running:
        yield start


@pytest.fixture
def server(serve):
    return serve()


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    monkeypatch.setattr(transfer, "sleep", (recorded := []).append)
    return recorded


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith(("_proxy", "_ca_bundle"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("TBCORE_DATA", str(tmp_path / "downloads"))
    monkeypatch.setattr(fetch, "pinned", dict)
    return tmp_path / "downloads"


@pytest.fixture
def pin(monkeypatch):
    return lambda *sources: monkeypatch.setattr(fetch, "pinned", lambda: {x.name: x for x in sources})


@pytest.fixture
def get(pin):
    def fetched(*sources, **options):
        pin(*sources)
        tbcore.fetch("who-2025", **options)

    return fetched


def source(server, *scripts, name=NAME, role="input", rounds=("who-2025",), content=CONTENT):
    urls = tuple(f"{server.url}/{script}" for script in scripts or ["good"])
    return Source(name, urls, role, len(content), hashlib.sha256(content).hexdigest(), rounds)


def held(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != fetch.LOCK)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_a_round_is_downloaded_once(server, get, folder, capsys):
    for _ in range(2):
        get(source(server), source(server, name="other.csv", rounds=("who-2024",)))
    assert held(folder) == {NAME: CONTENT} and len(server.asked) == 1
    shown = capsys.readouterr()
    assert "Downloading 1 files" in shown.err and shown.out.endswith("0 downloaded\n")


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("429,503,hang-up,500,good", [1, 2, 4, 8]),
        ("429+45,good", [45]),
        ("403+20,503+0,503+soon,good", [20, 2, 4]),
        ("503+date,good", [pytest.approx(200, abs=30)]),
        ("drips", []),
        ("gzip", []),
    ],
)
def test_a_passing_fault_is_waited_out(server, get, folder, waits, capsys, script, expected):
    get(source(server, script))
    assert held(folder) == {NAME: CONTENT} and waits == expected
    assert capsys.readouterr().err.count("Trying again in") == len(expected)


@pytest.mark.parametrize("script", ["cut", "cut-unsized", "gzip-cut,gzip", "503," * 6 + "cut,503,cut"])
def test_a_broken_transfer_goes_on_from_where_it_was_and_earns_new_tries(server, get, folder, script):
    get(source(server, script))
    starts = [start for _, start in server.asked]
    assert held(folder) == {NAME: CONTENT}
    assert starts == sorted(starts) and starts[-1] > THIRD


def test_a_server_without_ranges_sends_it_all_again_but_not_for_ever(server, get, folder):
    with pytest.raises(ComputationError, match="the connection broke"):
        get(source(server, "cut-no-range"))
    get(source(server, "no-range"))
    assert held(folder) == {NAME: CONTENT} and len(server.asked) == 8


def test_the_next_fetch_resumes(server, get, folder):
    with pytest.raises(ComputationError, match="the next fetch resumes"):
        get(source(server, "cut,404"))
    [(name, arrived)] = held(folder).items()
    get(source(server))
    assert name == f"{NAME}.part" and server.asked[-1] == ("/good", len(arrived))
    assert held(folder) == {NAME: CONTENT}


@pytest.mark.parametrize(
    ("left", "script", "starts"),
    [
        (b"stale", "good", [5, 0]),
        (b"stale", "416,good", [5, 0]),
        (CONTENT * 2, "good", [0]),
        (CONTENT, "404", []),
    ],
    ids=["wrong", "refused", "too long", "complete"],
)
def test_what_an_earlier_fetch_left_counts_only_if_it_is_right(server, get, folder, left, script, starts):
    (folder / "round").mkdir(parents=True)
    (folder / f"{NAME}.part").write_bytes(left)
    get(source(server, script))
    assert held(folder) == {NAME: CONTENT} and [start for _, start in server.asked] == starts


@pytest.mark.parametrize("script", ["wrong", "long", "login", "404", "403"])
def test_a_lasting_fault_is_named_at_once_and_nothing_enters_the_folder(server, get, folder, waits, script):
    cause = f"answered {script}" if script.isdigit() else "not the pinned file"
    with pytest.raises(ComputationError, match=cause):
        get(source(server, name="first.csv"), source(server, script))
    assert list(held(folder)) == ["first.csv"] and waits == []


def test_an_endless_answer_is_cut_off_at_the_pinned_size(server, tmp_path):
    received, long = [], source(server, "long")
    with pytest.raises(transfer.Unavailable):
        transfer.Transfers(print).get(long.urls[0], long, tmp_path / "part", received.append)
    assert 0 < max(received) <= len(CONTENT)


@pytest.mark.parametrize("first", ["404", "wrong", "503", "cut,404"])
def test_addresses_are_tried_in_turn(server, get, folder, first):
    get(source(server, first, "good", "never"))
    assert held(folder) == {NAME: CONTENT} and server.asked[-1][0] == "/good"


def test_without_an_answer_every_address_is_named_with_what_to_do(server, get, waits, monkeypatch):
    monkeypatch.setattr(transfer, "TIMEOUT_S", 0.05)
    with pytest.raises(ComputationError, match=r"(?s)/silent\s.*offline.*/hang-up\s.*--from.*--data example"):
        get(source(server, "silent", "hang-up"))
    assert waits == [1, 2, 4, 8, 16, 32], "the host's second address does not start the waiting again"


def test_a_host_that_asks_for_an_hour_is_left_alone(server, get, waits):
    with pytest.raises(ComputationError, match="no more requests in the next 60 minutes"):
        get(source(server, "429+3600", "good"))
    assert len(server.asked) == 1 and waits == []


def test_only_a_rounds_own_results_may_be_missing(server, get, folder, capsys):
    compared = source(server, "404", name="theirs.csv", role="published-2025")
    get(compared, source(server))
    shown = capsys.readouterr()
    assert held(folder) == {NAME: CONTENT} and "1 files" in shown.out and "1 downloaded" in shown.out
    assert "cannot download theirs.csv" in shown.err and "will lack their comparisons" in shown.err
    with pytest.raises(ComputationError, match="404"):
        tbcore.fetch("all")
    for role in ("published-2024", "model-output", "mixed"):
        with pytest.raises(ComputationError, match="404"):
            get(source(server, "404", name="needed.csv", role=role))


def test_a_damaged_file_is_replaced(server, get, folder):
    (folder / "round").mkdir(parents=True)
    (folder / NAME).write_bytes(CONTENT[:-1])
    get(source(server))
    assert held(folder) == {NAME: CONTENT}


@pytest.mark.skipif(os.name != "posix", reason="Windows has no umask")
def test_colleagues_can_read_the_files_if_the_umask_lets_them(server, get, folder):
    before = os.umask(0o027)
    try:
        get(source(server))
    finally:
        os.umask(before)
    assert stat.S_IMODE((folder / NAME).stat().st_mode) == 0o640


def test_a_complete_folder_is_only_read(server, get, folder):
    folder.mkdir()
    (folder / "a.csv").write_bytes(CONTENT)
    get(source(server, name="a.csv"))
    assert server.asked == [] and os.listdir(folder) == ["a.csv"]


def test_a_folder_that_cannot_be_written_is_named_and_stops_only_what_is_needed(server, get, folder, capsys):
    folder.mkdir()
    (folder / "round").write_text("a file where the folder should be")
    with pytest.raises(InputError, match="cannot be written"):
        get(source(server))
    get(source(server, role="published-2025"))
    assert "cannot be written" in capsys.readouterr().err


def test_a_second_fetch_into_the_folder_is_refused(server, get, folder):
    with (
        filelock.FileLock(folder / fetch.LOCK),
        pytest.raises(ComputationError, match="another tbcore fetch"),
    ):
        get(source(server))


@pytest.fixture
def authority(tmp_path):
    made = trustme.CA()
    made.cert_pem.write_to_path(tmp_path / "authority.pem")
    return made


@pytest.mark.parametrize("proxied", [False, True])
@pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"])
def test_the_systems_certificates_count_and_a_named_bundle(
    serve, get, folder, authority, tmp_path, monkeypatch, variable, proxied
):
    if variable == "SSL_CERT_FILE" and sys.platform != "linux":
        pytest.skip("only on Linux does a variable name the system's certificates")
    monkeypatch.setenv(variable, str(tmp_path / "authority.pem"))
    proxy = serve()
    if proxied:
        monkeypatch.delenv("no_proxy")
        monkeypatch.setenv("https_proxy", proxy.url)
    get(source(serve(authority.issue_cert("127.0.0.1")), "cut,good"))
    assert held(folder) == {NAME: CONTENT} and bool(proxy.asked) == proxied


@pytest.mark.parametrize("fault", ["unknown authority", "another name"])
def test_an_untrusted_certificate_is_called_that(serve, get, waits, authority, tmp_path, monkeypatch, fault):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "authority.pem"))
    issuer, name = (authority, "other.invalid") if fault == "another name" else (trustme.CA(), "127.0.0.1")
    server = serve(issuer.issue_cert(name))
    with pytest.raises(ComputationError, match="certificate is not trusted") as raised:
        get(source(server))
    assert "offline" not in str(raised.value) and server.asked == waits == []


@pytest.mark.parametrize(("name", "cause"), [("absent.pem", "No such file"), ("notes.txt", "no PEM")])
def test_a_wrong_bundle_is_called_that(server, get, tmp_path, monkeypatch, name, cause):
    (tmp_path / "notes.txt").write_text("not a certificate")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / name))
    with pytest.raises(InputError, match=f"REQUESTS_CA_BUNDLE names .*{name}.*{cause}"):
        get(source(server))


def test_a_proxy_that_refuses_is_called_that(serve, get, authority, monkeypatch):
    monkeypatch.setattr(Handler, "do_CONNECT", lambda self: self.answer(407, b"", {}))
    monkeypatch.delenv("no_proxy")
    monkeypatch.setenv("https_proxy", serve().url)
    with pytest.raises(ComputationError, match="the proxy"):
        get(source(serve(authority.issue_cert("127.0.0.1"))))


def zipped(path, files):
    path.parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def test_files_are_taken_from_folders_and_zips_by_their_content(server, pin, folder, tmp_path):
    files = {NAME: CONTENT, "b.rda": b"\r\nbinary", "c.rda": b"third", "twin/c.rda": b"third"}
    pin(*(source(server, name=name, content=content) for name, content in files.items()))
    given = zipped(tmp_path / "main.zip", {"x/b.rda": b"\r\nbinarY", "../../renamed": files["b.rda"]})
    zipped(tmp_path / "stick" / "inner.ZIP", {"c (1).rda": b"third"})
    (tmp_path / "stick" / "broken.zip").write_bytes(b"half a download")
    (tmp_path / "stick" / "a b.csv").write_bytes(CONTENT.replace(b"\n", b"\r\n"))
    done = CliRunner().invoke(
        cli.app, ["fetch", "who-2025", f"--from={given}", f"--from={tmp_path / 'stick'}"]
    )
    assert done.exit_code == 0 and "4 copied" in done.stdout and "broken.zip cannot be read" in done.stderr
    assert held(folder) == files and server.asked == []


def test_what_a_copy_lacks_is_listed_and_the_rest_is_kept(server, get, folder, tmp_path):
    given = zipped(tmp_path / "main.zip", {"a": CONTENT, "b": b"second"})
    given.write_bytes(given.read_bytes().replace(b"second", b"sec0nd"))
    with pytest.raises(InputError, match=r"(?s)1 files were taken, and 1 are still needed.*/elsewhere$"):
        get(source(server), source(server, "elsewhere", name="b", content=b"second"), copies=given)
    assert held(folder) == {NAME: CONTENT} and server.asked == []
    with pytest.raises(InputError, match="neither a folder nor a whole zip"):
        get(copies=tmp_path / "nowhere")


def test_an_unknown_round_is_refused():
    with pytest.raises(InputError, match="who-2024, who-2025 or all"):
        tbcore.fetch("who-2030")


def test_addresses_are_pinned_to_commits_and_quoted_and_whos_own_comes_second():
    [url] = pinned()["gtbreport2024/dynamic/Data/HIV data/ART coverage.xlsx"].urls
    assert url.endswith(
        "/afbe537729f227f08d670e0e82b214634f4610af/dynamic/Data/HIV%20data/ART%20coverage.xlsx"
    )
    copy, own = pinned()["gtbreport2025/inc_mort/analysis/vr.rda"].urls
    assert "/97e62c6c15782c794d5eab6211c3ac27a69b6218/SOURCES%20DATA/" in copy
    assert own.endswith("/GTB-TME/gtbreport2025/main/inc_mort/analysis/vr.rda")
