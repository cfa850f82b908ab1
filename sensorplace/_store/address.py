"""What the argument `db` names: a SQLite file or a database on a server."""

import os
import re
import ssl
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from sensorplace._base.errors import InputError, OptionError, input_error, suggestion
from sensorplace._base.messages import Message
from sensorplace._base.passwords import NAMED_PASSWORD, URL_FORM, holds_password

DbName = str | os.PathLike[str] | None
DEFAULT_FILE = "sensorplace.db"
_INVALID = Message("{db} is not a valid URL. {}", URL_FORM)
CONNECT_S = 10.0
_LOGIN = ("user", "password", "passwd", "host", "unix_socket", "read_default_file", "read_default_group")
_TEXTS = (*_LOGIN, "charset", "collation", "bind_address", "program_name", "init_command", "sql_mode")
_NUMBERS = ("connect_timeout", "read_timeout", "write_timeout", "port", "max_allowed_packet")
_TLS_TEXTS = ("ssl_ca", "ssl_capath", "ssl_cert", "ssl_key", "ssl_key_password", "ssl_cipher")
_TLS_SWITCHES = ("ssl", "ssl_disabled", "ssl_verify_cert", "ssl_verify_identity", "ssl_check_hostname")
_KNOWN = (*_TEXTS, *_NUMBERS, *_TLS_TEXTS, *_TLS_SWITCHES)
_TRUTHS = dict.fromkeys(("true", "1", "yes", "on"), True) | dict.fromkeys(("false", "0", "no", "off"), False)


@dataclass(frozen=True, kw_only=True)
class Address:
    label: str  # for messages: never holds a password
    url: URL = field(repr=False)
    file: Path | None = None
    read_only: bool = False
    arguments: dict[str, Any] = field(default_factory=dict, repr=False)  # for PyMySQL
    secrets: tuple[str, ...] = field(default=(), repr=False)

    def without_password(self, text: str) -> str:
        """Hide the password in text that a driver wrote."""
        for secret in self.secrets:
            text = text.replace(secret, "***")
        return text


def resolve(db: DbName) -> Address:
    if db is None:
        db = os.environ.get("SENSORPLACE_DB") or DEFAULT_FILE
    text = os.fspath(db)
    if not text.strip() or "\0" in text:
        raise OptionError("db", "needs the path of a SQLite file or a database URL.")
    if re.match(r"\s*jdbc:", text, re.IGNORECASE):
        raise OptionError("db", f"is a JDBC URL, which only Java reads. {URL_FORM}")
    if not re.match(r"\s*((mysql|mariadb|sqlite|postgres)[\w+]*:|[\w+-]{2,}://)", text, re.IGNORECASE):
        return _file_address(text)
    text = re.sub(r"^[\w+]+:", lambda scheme: scheme[0].lower(), text.strip())
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise InputError(_INVALID) from None
    backend = url.get_backend_name()
    if backend == "sqlite":
        # Not url.database, which SQLAlchemy unquotes only from 2.1 on.
        path = unquote(text.partition("://")[2].partition("/")[2].partition("?")[0])
        if "uri" in url.query:
            path = unquote(path.removeprefix("file:"))
        return _file_address(path, read_only=url.query.get("mode") == "ro")
    if backend not in ("mysql", "mariadb"):
        raise OptionError("db", f"names a {backend} database. Use a SQLite file, MySQL or MariaDB.")
    return _server_address(url, text)


def _server_address(url: URL, text: str) -> Address:
    # With odd characters unescaped, a piece of the password would be taken for a part that messages show.
    rest = text.partition("://")[2]
    rest = rest if url.password is None else rest.partition(":")[2].partition("@")[2]
    shown = f"{url.username} {url.host} {url.database}"
    if (
        "@" in f"{url.host}{url.database}"
        or (url.password is not None and "@" in re.sub(r"[?&]\w*password=[^&]*", "", rest))
        or re.search(r"[?&]pass(word|wd)=", url.password or "")
        or re.search("[:;]", url.username or "")
        or NAMED_PASSWORD.search(shown)
        or re.search("[;&].*=", shown)
        or not 0 <= (url.port or 0) < 65_536
    ):
        raise InputError(_INVALID)
    if not url.database:
        raise input_error("The URL in {db} names no database. {}", URL_FORM)
    pairs = parse_qsl(rest.partition("?")[2], keep_blank_values=True, errors="surrogateescape")
    if len(options := dict(pairs)) < len(set(pairs)):
        raise input_error("The URL in {db} gives one option two values. Keep one of them.")
    label = url.set(query={}).render_as_string(hide_password=True)
    secrets = tuple(filter(None, [url.password, *(value for name, value in pairs if "pass" in name)]))
    if url.drivername.partition("+")[2] not in ("", "pymysql"):
        return Address(label=label, url=url.update_query_dict({"charset": "utf8mb4"}), secrets=secrets)
    arguments = _driver_arguments(options) | {"charset": "utf8mb4"}
    if password := arguments.pop("passwd", None) or arguments.get("password", url.password):
        # PyMySQL would encode it as Latin-1, where the server's own client sends UTF-8.
        arguments["password"] = password.encode(errors="surrogateescape")
    url = url.set(drivername="mysql+pymysql", query={})  # this dialect finds out which of the two it talks to
    return Address(label=label, url=url, arguments=arguments, secrets=secrets)


def _file_address(path: str, *, read_only: bool = False) -> Address:
    if path in ("", ":memory:"):
        raise input_error("A database in memory would be gone after one command. Give {db} a file.")
    if holds_password(path, is_address=True):
        raise OptionError(
            "db",
            f"is not a URL, and is not shown because it may hold a password. {URL_FORM} "
            "If it is a file, choose a plainer name in a folder that exists.",
        )
    # Unlike Path's methods, these two never raise: a bad path is reported when it is opened.
    file = Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111
    return Address(label=path, url=URL.create("sqlite"), file=file, read_only=read_only)


def _driver_arguments(options: Mapping[str, str]) -> dict[str, Any]:
    """The options of a server's URL, as PyMySQL's arguments. Left to itself, it would take "false" for true.

    No message shows a value, nor a name that could be the rest of a password with an & in it.
    """
    after_password = False
    for name, value in options.items():
        if name not in _KNOWN:
            raise input_error(
                "The URL in {db} has an unknown option{}.{} Remove it. For TLS write ssl=true or "
                "ssl_ca=FILE, and for an & in a password %26.",
                "" if after_password else f" {name!r}",
                suggestion(name, _KNOWN),
            )
        if not value and name not in _TEXTS:
            raise input_error(
                "The option {} of the URL in {db} has no value. Give it one, or remove it.", name
            )
        after_password |= "pass" in name
    arguments: dict[str, Any] = {name: options[name] for name in _TEXTS if name in options}
    arguments |= {name: _number(name, options[name]) for name in _NUMBERS if name in options}
    return {"connect_timeout": CONNECT_S} | arguments | _tls_arguments(options)


def _number(name: str, text: str) -> float:
    kind, most = (float, 86_400) if name.endswith("timeout") else (int, 65_535 if name == "port" else 2**30)
    with suppress(ValueError):
        if 0 < (value := kind(text)) <= most:
            return value
    raise input_error("The option {} of the URL in {db} must be a number above 0, up to {}.", name, most)


def _switch(name: str, text: str) -> bool:
    if text.lower() not in _TRUTHS:
        raise input_error("The option {} of the URL in {db} must be true or false.", name)
    return _TRUTHS[text.lower()]


def _tls_arguments(options: Mapping[str, str]) -> dict[str, Any]:
    said = {name: _switch(name, options[name]) for name in _TLS_SWITCHES if name in options}
    is_refused = said.pop("ssl_disabled", False) or said.get("ssl") is False
    is_asked = any(said.values()) or any(name in options for name in _TLS_TEXTS)
    if is_refused and is_asked:
        raise input_error("The URL in {db} turns TLS both on and off. Remove one of those options.")
    if is_refused:
        return {"ssl_disabled": True}
    return {"ssl": _tls_context(options, said)} if is_asked or said else {}


def _tls_context(options: Mapping[str, str], said: Mapping[str, bool]) -> ssl.SSLContext:
    ca, folder = options.get("ssl_ca"), options.get("ssl_capath")
    identity = [said[name] for name in ("ssl_verify_identity", "ssl_check_hostname") if name in said]
    is_verified = bool(any(identity) or said.get("ssl_verify_cert", ca or folder))
    try:
        context = ssl.create_default_context(cafile=ca, capath=folder)
        if "ssl_cert" in options:
            password = options.get("ssl_key_password", "")  # or OpenSSL would ask at the terminal
            context.load_cert_chain(options["ssl_cert"], options.get("ssl_key"), password)
        if "ssl_cipher" in options:
            context.set_ciphers(options["ssl_cipher"])
    except (OSError, ValueError) as error:
        given = ", ".join(name for name in _TLS_TEXTS if name in options)
        raise input_error("Cannot set up TLS for {db} ({}). Check {} in the URL.", error, given) from None
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # which the certificates that MySQL makes would fail
    context.check_hostname = is_verified and (any(identity) or not identity)
    context.verify_mode = ssl.CERT_REQUIRED if is_verified else ssl.CERT_NONE
    return context
