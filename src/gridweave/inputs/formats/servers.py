"""Asking OpenStreetMap's shared servers politely, and knowing a bad reply."""

import re
import time
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

import requests

from gridweave.errors import InputError
from gridweave.inputs.formats.osm_dialects import gave_up
from gridweave.support import progress

USE_A_FILE = "or download an extract and give it with --osm"
_BUSY = 429, 503, 504
_PAUSES_S = 2, 4, 8  # before each new try, where the server names no time
_POLL_S = 5
_STATUS_TIMEOUT_S = 10
_QUERY = "/interpreter"


class Courtesy:
    """Hooks for `requests`. Left alone, OSMnx would retry for ever and ignore Retry-After."""

    def __init__(self, patience_s: float, connection: dict[str, Any]) -> None:
        self._patience_s, self._connection = patience_s, connection
        self._waited_s = 0.0

    def arguments(self) -> dict[str, Any]:
        # `auth` is the only hook that runs before a request is sent.
        return self._connection | {"auth": self._before, "hooks": {"response": self._after}}

    def _before(self, request: Any) -> Any:
        self._waited_s = 0
        self._wait_for_slot(request)
        if own := self._connection.get("auth") or requests.utils.get_netrc_auth(request.url):
            request.prepare_auth(own)
        return request

    def _after(self, response: Any, **sending: Any) -> Any:
        request, server = response.request, _server(response.request)
        for pause_s in _PAUSES_S:
            if response.status_code not in _BUSY:
                break
            response.close()
            asked_s = _retry_after_s(response)
            self._wait(server, pause_s if asked_s is None else asked_s)
            self._wait_for_slot(request)
            response = response.connection.send(request, **sending)
        if not response.is_redirect:
            _check_reply(response, server)
        return response

    def _wait_for_slot(self, request: Any) -> None:
        server = _server(request)
        while server.endswith(_QUERY):
            status = self._status(server.removesuffix(_QUERY) + "/status", request)
            if re.search(r"[1-9]\d* slots? available now", status):
                return
            if waits := re.findall(r"Slot available after.*in (-?\d+) seconds?", status):
                self._wait(server, max(min(map(int, waits)), 1))
                return
            if not re.search(r"Rate limit: [1-9]", status):
                return
            self._wait(server, _POLL_S)  # every slot is running a query

    def _status(self, url: str, request: Any) -> str:
        """Empty if the server has no such page, as many private ones do not."""
        headers = {"User-Agent": request.headers.get("User-Agent", "")}
        try:
            reply = requests.get(
                url, headers=headers, timeout=_STATUS_TIMEOUT_S, **self._connection
            )
        except requests.RequestException:
            return ""
        return reply.text if reply.ok else ""

    def _wait(self, server: str, seconds: float) -> None:
        self._waited_s += seconds
        if self._waited_s > self._patience_s:
            raise InputError(
                f"{server} is rate limiting requests: it needs {seconds:,.0f} s more, which is "
                f"beyond download.timeout_s. Try again then, {USE_A_FILE}."
            )
        progress.note(f"{server} is busy. Waiting {seconds:,.0f} s.")
        time.sleep(seconds)


def _server(request: Any) -> str:
    return str(request.url).split("?")[0]


def _retry_after_s(response: Any) -> float | None:
    """The header holds either seconds or a date."""
    value = response.headers.get("Retry-After", "").strip()
    if re.fullmatch(r"\d+(\.\d+)?", value):
        return float(value)
    try:
        then = parsedate_to_datetime(value)
    except ValueError:
        return None
    return max((then.replace(tzinfo=then.tzinfo or UTC) - datetime.now(UTC)).total_seconds(), 0)


def _check_reply(response: Any, server: str) -> None:
    if response.status_code in _BUSY:
        raise InputError(
            f"{server} is rate limiting requests (HTTP {response.status_code}). "
            f"Wait a few minutes and try again, {USE_A_FILE}."
        )
    try:
        reply = response.json() if response.ok else None
    except ValueError:
        reply = None
    if isinstance(reply, dict) and gave_up(str(reply.get("remark", ""))):
        raise InputError(f"{server} gave up: {reply['remark']} Name a smaller place, {USE_A_FILE}.")
    if not isinstance(reply, list) and not (isinstance(reply, dict) and "elements" in reply):
        problem = f"HTTP {response.status_code}" if not response.ok else "empty, or not JSON"
        raise InputError(f"{server} sent no usable reply ({problem}). Try later, {USE_A_FILE}.")
