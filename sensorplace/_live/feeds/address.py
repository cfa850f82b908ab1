"""Where a feed connects, and as whom. No message here repeats a URL, which may hold a password."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from sensorplace._base.errors import InputError, OptionError, input_error, log
from sensorplace._base.messages import Message, Option, Text

FILES = ("ca", "cert", "key")


@dataclass(frozen=True, kw_only=True)
class Address:
    option: str
    scheme: str
    host: str
    port: int
    path: str
    options: Mapping[str, str]
    user: str | None = field(repr=False)
    password: str | None = field(repr=False)
    key_password: str | None = field(repr=False)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}{self.path}"

    def warn_of_open_password(self, remedy: Text) -> None:
        if self.password and self.host not in ("localhost", "127.0.0.1", "::1"):
            log.warning(
                Message("The password for {} goes over a connection that is not encrypted. {}", self, remedy)
            )


def read_address(url: str, option: str, ports: Mapping[str, int], options: Sequence[str] = FILES) -> Address:
    """`ports` has the usual one of each scheme. What the URL lacks of a login comes from the environment."""
    form = (
        f"Write it as {' or '.join(f'{scheme}://user:password@host:{port}' for scheme, port in ports.items())}. "
        "The login and port are optional. In a password write @ as %40, / as %2F, ? as %3F and # as %23."
    )
    try:
        parts = urlsplit(str(url).strip())
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise input_error("Cannot read the URL of {}. {}", Option(option), form) from None
    # An @ further on means that part of a password would be taken for the host.
    if (
        parts.scheme not in ports
        or not parts.hostname
        or port == 0
        or parts.fragment
        or "@" in parts.path + parts.query
    ):
        raise input_error("Cannot read the URL of {}. {}", Option(option), form)
    pairs = [pair.partition("=") for pair in parts.query.split("&") if pair]
    given = {name: unquote(value) for name, _, value in pairs}
    if set(given) - set(options) or len(given) < len(pairs) or not all(given.values()):
        raise InputError(
            f"After the ? the URL of {option} takes only {', '.join(options)}, each once, as in ?ca=ca.pem."
        )
    for name in set(FILES) & set(given):
        given[name] = os.path.expanduser(given[name])  # noqa: PTH111 (Path's raises for an unknown user)
        if not os.access(given[name], os.R_OK) or not Path(given[name]).is_file():
            raise input_error(
                "Cannot read '{}', the {} of {}. Give the path of a file.", given[name], name, Option(option)
            )
    if "key" in given and "cert" not in given:
        raise OptionError(option, "has a key without its certificate. Add &cert=FILE.")
    prefix = f"SENSORPLACE_{option.upper()}"
    user = unquote(parts.username or "") or os.environ.get(f"{prefix}_USER") or None
    password = unquote(parts.password or "") or os.environ.get(f"{prefix}_PASSWORD") or None
    if password and not user:
        raise OptionError(option, f"has a password and no user. Put one in the URL, or set ${prefix}_USER.")
    return Address(
        option=option,
        scheme=parts.scheme,
        host=parts.hostname,
        port=port or ports[parts.scheme],
        path=parts.path,
        options=given,
        user=user,
        password=password,
        key_password=os.environ.get(f"{prefix}_KEY_PASSWORD") or None,
    )
