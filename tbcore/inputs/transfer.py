"""One file from one address, over a network that fails now and then. Nothing else in tbcore goes online."""

from __future__ import annotations

import os
import ssl
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from time import sleep
from typing import Any
from urllib.parse import urlsplit

import requests
import truststore
import urllib3

from tbcore.errors import InputError
from tbcore.inputs.sources import Source

TIMEOUT_S = 30
BACK_OFF_S = (1, 2, 4, 8, 16, 32)
"""The pauses between tries that bring nothing new. Together they outlast a limit on requests a minute."""
LONGEST_WAIT_S = 300
"""A host that asks for a longer wait is left alone for the rest of the fetch."""
_PASSING = (408, 425, 429, 500, 502, 503, 504)
_CHUNK_BYTES = 16_384


class Unavailable(Exception):
    """An address does not give the file. The message says why."""


class _Setback(Unavailable):
    """Another try may succeed."""


class _WrongFile(Unavailable):
    def __init__(self) -> None:
        super().__init__("what it sent is not the pinned file, and was discarded")


class Transfers:
    """A session that remembers how each host has answered. It calls `say` before each wait."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._session = requests.Session()
        self._session.mount("https://", _SystemTrust())
        self._asked_to_wait_s: dict[str, float] = {}
        self._failing: set[str] = set()

    def close(self) -> None:
        self._session.close()

    def get(self, url: str, source: Source, part: Path, show: Callable[[int], None]) -> None:
        """Complete `part` until it is the pinned file. `show` gets the number of bytes so far."""
        host, most, pause = urlsplit(url).netloc, _size(part), 0.0
        # A host that has used up its tries gets one for each further address, until it works again.
        pauses = iter(() if host in self._failing else BACK_OFF_S)
        trouble = f"{host} limits requests"
        while True:
            if (asked := self._asked_to_wait_s.get(host, 0)) > LONGEST_WAIT_S:
                raise Unavailable(f"{host} asks for no more requests in the next {asked / 60:.0f} minutes")
            if pause := max(pause, self._asked_to_wait_s.pop(host, 0)):
                self._say(f"{source.name}: {trouble}. Trying again in {pause:.0f} s")
                sleep(pause)
            try:
                self._attempt(url, source, part, show)
            except _Setback as setback:
                if _size(part) > most:
                    most, pauses = _size(part), iter(BACK_OFF_S)
                trouble, pause = str(setback), next(pauses, 0)
                if not pause:
                    self._failing.add(host)
                    raise
            else:
                self._failing.discard(host)
                return

    def _attempt(self, url: str, source: Source, part: Path, show: Callable[[int], None]) -> None:
        resumed = _size(part) > 0
        try:
            if _size(part) < source.bytes:
                self._receive(url, source.bytes, part, show)
            if not source.is_at(part):
                raise _WrongFile
        except _WrongFile:
            part.unlink(missing_ok=True)
            if not resumed:
                raise
            self._attempt(url, source, part, show)  # The earlier bytes may be the wrong ones.
        except requests.RequestException as error:
            raise _explained(error) from error

    def _receive(self, url: str, size: int, part: Path, show: Callable[[int], None]) -> None:
        # A range counts the bytes of the file only if they come uncompressed.
        rest = {"Range": f"bytes={_size(part)}-", "Accept-Encoding": "identity"} if _size(part) else {}
        with self._session.get(url, headers=rest, stream=True, timeout=TIMEOUT_S) as response:
            self._check(url, response)
            with part.open("ab" if response.status_code == HTTPStatus.PARTIAL_CONTENT else "wb") as file:
                for chunk in response.iter_content(_CHUNK_BYTES):
                    if file.tell() + len(chunk) > size:
                        raise _WrongFile
                    file.write(chunk)
                    show(file.tell())
            if _size(part) < size and not {"content-length", "transfer-encoding"} & {
                name.lower() for name in response.headers
            }:
                raise _Setback("the connection broke")

    def _check(self, url: str, response: requests.Response) -> None:
        if response.ok:
            return
        if response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            raise _WrongFile
        refusal = f"the server answered {response.status_code} {response.reason}"
        with suppress(KeyError, urllib3.exceptions.InvalidHeader):
            wait_s = urllib3.Retry().parse_retry_after(response.headers["Retry-After"])
            self._asked_to_wait_s[urlsplit(url).netloc] = wait_s
            raise _Setback(refusal)
        raise (_Setback if response.status_code in _PASSING else Unavailable)(refusal)


class _SystemTrust(requests.adapters.HTTPAdapter):
    """Trusts the system's certificates, such as an employer's, as well as those that requests would."""

    def __init__(self) -> None:
        self._context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        if variable := next(filter(os.environ.get, ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")), None):
            bundle = os.environ[variable]
            try:
                if not os.path.isdir(bundle):
                    self._context.load_verify_locations(bundle)
            except OSError as error:
                cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
                raise InputError(
                    f"{variable} names {bundle}, which cannot be used ({cause}): correct it, or unset it "
                    "to use the system's certificates"
                ) from None
        super().__init__()

    def init_poolmanager(self, *arguments: Any, **options: Any) -> None:
        super().init_poolmanager(*arguments, ssl_context=self._context, **options)

    def proxy_manager_for(self, proxy: str, **options: Any) -> Any:
        return super().proxy_manager_for(proxy, ssl_context=self._context, **options)


def _explained(error: requests.RequestException) -> Unavailable:
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return Unavailable(
                f"its certificate is not trusted ({getattr(cause, 'verify_message', cause)}). If your "
                "network inspects traffic, install its certificate, or name it in REQUESTS_CA_BUNDLE"
            )
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, requests.exceptions.ProxyError):
        return _Setback("the proxy does not answer, or refuses (see HTTPS_PROXY)")
    if isinstance(error, requests.ConnectionError | requests.Timeout):
        return _Setback("no answer: you are offline, or the connection broke")
    if isinstance(error, requests.exceptions.ChunkedEncodingError | requests.exceptions.ContentDecodingError):
        return _Setback("the connection broke")
    return Unavailable(f"the request failed ({type(error).__name__})")


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
