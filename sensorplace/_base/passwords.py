"""Telling text that may hold a password, so that it is refused without being shown."""

import os
import re

URL_FORM = "Write it as mysql://user:password@host/database, with %40 for an @ in the password."
NAMED_PASSWORD = re.compile(r"(?:pass(?:word|wd)|(?<![a-z])pwd)\d?\s*(?:=|%3d)", re.IGNORECASE)
_SURE = re.compile(
    r"(?:jdbc|odbc):|(?:mysql|mariadb)[\w+]*:(?:.*@|/.*:)|//.*:.*@|^[\w+-]{2,}:(?:[/\\].*:.*@|.*@[\w.:()-]+/)",
    re.IGNORECASE | re.DOTALL,
)
# As user:password@host and user/password@host. An alarm or an objective can look the same.
_LIKELY = re.compile(r"(?:[:;]|%3a).*@|^\w+/.*@|[;?& ](?:pass|pw)=", re.IGNORECASE | re.DOTALL)


def holds_password(text: str, *, is_address: bool = False) -> bool:
    """Whether text seems to hold a password.

    Of a path, only the part that does not exist counts. `is_address` says that it names a database or a host.
    """
    rest, patterns = text, [NAMED_PASSWORD, _SURE, *([_LIKELY] if is_address else [])]
    if not any(pattern.search(text) for pattern in patterns):
        return False
    for end in re.finditer(r"[/\\]|\Z", text):
        if end.start() > 1 and os.path.exists(os.path.expanduser(text[: end.start()])):  # noqa: PTH110, PTH111
            rest = text[end.start() :]
    return any(pattern.search(re.sub(r"^[A-Za-z]:(?=[/\\](?!/))", "", rest)) for pattern in patterns)
