"""The options of a server's URL, as PyMySQL's arguments. Left to itself, it would take "false" for true."""

import ssl
from collections.abc import Mapping
from typing import Any

from sensorplace._base.errors import input_error, suggestion

CONNECT_S = 10.0
_LOGIN = ("user", "password", "passwd", "host", "unix_socket", "read_default_file", "read_default_group")
_TEXTS = (*_LOGIN, "charset", "collation", "bind_address", "program_name", "init_command", "sql_mode")
_NUMBERS = ("connect_timeout", "read_timeout", "write_timeout", "port", "max_allowed_packet")
_TLS_TEXTS = ("ssl_ca", "ssl_capath", "ssl_cert", "ssl_key", "ssl_key_password", "ssl_cipher")
_TLS_SWITCHES = ("ssl", "ssl_disabled", "ssl_verify_cert", "ssl_verify_identity", "ssl_check_hostname")
_KNOWN = (*_TEXTS, *_NUMBERS, *_TLS_TEXTS, *_TLS_SWITCHES)
_TRUTHS = dict.fromkeys(("true", "1", "yes", "on"), True) | dict.fromkeys(("false", "0", "no", "off"), False)


def driver_arguments(options: Mapping[str, str]) -> dict[str, Any]:
    """The arguments for PyMySQL.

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
    try:
        if 0 < (value := kind(text)) <= most:
            return value
    except ValueError:
        pass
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
