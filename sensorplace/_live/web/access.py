"""Who may ask: the token, and the checks that keep other sites' pages out."""

import hashlib
import hmac
import ipaddress
import os
import re
import socket
from collections.abc import Mapping, Sequence
from contextlib import suppress

from sensorplace._base.errors import InputError, OptionError, input_error, log
from sensorplace._base.messages import Message, Option

TOKEN_VARIABLE = "SENSORPLACE_TOKEN"
OPEN_PATHS = ("/", "/openapi.json")  # they hold no data
_SHORT_TOKEN = 16
_HOST = re.compile(r"(?:\[(?P<six>[0-9a-f:.]+)\]|(?P<name>[a-z0-9._-]+))(?::\d{1,5})?")


class Refusal(Exception):
    def __init__(self, status: int, cause: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(cause)
        self.status, self.headers = status, headers


class Access:
    def __init__(self, host: str, allowed_hosts: Sequence[str] = ()) -> None:
        """Raises InputError if others could reach the service and there is no token."""
        self.token = os.environ.get(TOKEN_VARIABLE, "").strip() or None
        self._names = {"localhost"}
        if self.token is None:
            if allowed_hosts or not _is_loopback(host):
                raise input_error(
                    "{} lets other machines in, so it needs a token. Set ${} to a long random text, "
                    "or keep to 127.0.0.1.",
                    Option("allow_host") if allowed_hosts else Message("{host} {!r}", host),
                    TOKEN_VARIABLE,
                )
            return
        if not re.fullmatch(r"[!-~]+", self.token):
            raise InputError(f"${TOKEN_VARIABLE} cannot be sent in a header. Use ASCII, with no spaces.")
        if len(self.token) < _SHORT_TOKEN:
            log.warning(f"${TOKEN_VARIABLE} could be guessed. Use at least {_SHORT_TOKEN} random characters.")
        if not _is_loopback(host):
            log.warning("The token and the data cross the network unencrypted, unless a proxy adds TLS.")
        for name in allowed_hosts:
            if not (found := _HOST.fullmatch(name.lower())):
                raise OptionError(
                    "allow_host", f"{name!r} is not a host's name. Write it like water.example.org."
                )
            self._names.add(found["name"] or found["six"])
        self._names |= {host.lower(), socket.gethostname().lower()}

    def check(self, method: str, path: str, headers: Mapping[str, str]) -> None:
        """Raises Refusal. No cause repeats what was sent, which may be a token."""
        host = headers.get("host", "").lower()
        if not self._is_ours(host):
            raise Refusal(
                403,
                "The Host header does not name this service. Use its address, or start it with a token "
                "and that name as an allowed host.",
            )
        if method == "GET" and path == "/":  # another site may link to the page
            return
        origins = (None, f"http://{host}", f"https://{host}")
        if headers.get("origin") not in origins or headers.get("sec-fetch-site") not in (
            None,
            "none",
            "same-origin",
        ):
            raise Refusal(403, "The request comes from another site's page. Only the service's own may ask.")
        if self.token and path not in OPEN_PATHS and not self._has_token(headers.get("authorization", "")):
            raise Refusal(
                401,
                "The token is missing or wrong. Send the header Authorization: Bearer TOKEN.",
                {"WWW-Authenticate": "Bearer"},
            )

    def _is_ours(self, host: str) -> bool:
        """Another site can point its own name at this machine, but a bare address belongs to no site."""
        if not (found := _HOST.fullmatch(host)):
            return False
        name = found["name"] or found["six"]
        with suppress(ValueError):
            return ipaddress.ip_address(name).is_loopback or self.token is not None
        return name in self._names

    def _has_token(self, header: str) -> bool:
        scheme, _, given = header.partition(" ")
        # Digests have one length, so the time tells nothing of the token's.
        ours, theirs = (hashlib.sha256(text.encode()).digest() for text in (self.token or "", given.strip()))
        return hmac.compare_digest(ours, theirs) and scheme.lower() == "bearer"


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"
