"""What the argument `db` names: a SQLite file or a database on a server."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from sensorplace._base.errors import InputError, OptionError, input_error
from sensorplace._base.messages import Message
from sensorplace._base.passwords import NAMED_PASSWORD, URL_FORM, holds_password
from sensorplace._store.url_options import driver_arguments

DbName = str | os.PathLike[str] | None
DEFAULT_FILE = "sensorplace.db"
_INVALID = Message("{db} is not a valid URL. {}", URL_FORM)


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
    arguments = driver_arguments(options) | {"charset": "utf8mb4"}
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
