"""What `--db` names: a SQLite file or a database on a server."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from sensorplace._base.errors import InputError

DbName = str | os.PathLike[str] | None
DEFAULT_FILE = "sensorplace.db"
_URL_FORM = "Write it as mysql://user:password@host/database, with %40 for an @ in the password."


@dataclass(frozen=True, kw_only=True)
class Address:
    label: str  # for messages: never holds a password
    url: URL = field(repr=False)
    file: Path | None = None
    read_only: bool = False

    @property
    def password(self) -> str | None:
        return self.url.normalized_query.get("password", (self.url.password,))[-1]

    def without_password(self, text: str) -> str:
        """Hide the password in text that a driver wrote."""
        query = self.url.normalized_query
        for secret in (self.url.password, *query.get("password", ()), *query.get("passwd", ())):
            text = text.replace(secret, "***") if secret else text
        return text


def resolve(db: DbName) -> Address:
    if db is None:
        db = os.environ.get("SENSORPLACE_DB") or DEFAULT_FILE
    text = os.fspath(db)
    if not text.strip() or "\0" in text:
        raise InputError("--db needs the path of a SQLite file or a database URL.")
    # A mistyped URL must not pass for a path, which messages would show with its password.
    if not re.match(r"\s*((mysql|mariadb|sqlite|postgres)[\w+]*:|[\w+-]{2,}://)", text, re.IGNORECASE):
        return _file_address(text)
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        raise InputError(f"--db is not a valid URL. {_URL_FORM}") from None
    backend = url.get_backend_name()
    if backend == "sqlite":
        path = url.database or ""
        if "uri" in url.query:
            path = unquote(path.removeprefix("file:"))
        return _file_address(path, read_only=url.query.get("mode") == "ro")
    if backend not in ("mysql", "mariadb"):
        raise InputError(f"--db names a {backend} database. Use a SQLite file, MySQL or MariaDB.")
    if "@" in f"{url.host}{url.database}" or (text.count("@") > 1 and not url.database):
        raise InputError(f"--db is not a valid URL. {_URL_FORM}")
    if not url.database:
        raise InputError(f"The URL in --db names no database. {_URL_FORM}")
    label = url.set(query={}).render_as_string(hide_password=True)
    if "+" not in url.drivername:
        url = url.set(drivername=f"{backend}+pymysql")
    return Address(label=label, url=url.update_query_dict({"charset": "utf8mb4"}))


def _file_address(path: str, *, read_only: bool = False) -> Address:
    if path in ("", ":memory:"):
        raise InputError("A database in memory would be gone after one command. Give --db a file.")
    # Unlike Path's methods, these two never raise: a bad path is reported when it is opened.
    file = Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111
    return Address(label=path, url=URL.create("sqlite"), file=file, read_only=read_only)
