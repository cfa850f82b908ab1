"""Signing and encryption for OPC UA, which has its own in place of TLS. asyncua alone would trust any server."""

import datetime as dt
from contextlib import suppress
from pathlib import Path

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import serialization

from sensorplace._base.errors import SensorplaceError, input_error
from sensorplace._live.feeds.connection import FILES, FeedAddress

_POLICIES = ("Aes256Sha256RsaPss", "Aes128Sha256RsaOaep", "Basic256Sha256")  # the best first
_MODE = ua.MessageSecurityMode.SignAndEncrypt
_DER = serialization.Encoding.DER


class Security:
    """The client's certificate and key, and those it trusts. They are read at once, so a bad one stops the start."""

    def __init__(self, address: FeedAddress) -> None:
        if missing := [name for name in FILES if name not in address.options]:
            raise input_error(
                "To encrypt, {opcua} also needs {}: ca is the server's certificate or its "
                "authority's, and cert and key are this client's.",
                " and ".join(missing),
            )
        self._host = address.host
        self._trusted = _certificates(address, "ca")
        self._own = _certificates(address, "cert")[0]
        self._key = _key(address, self._own)

    async def apply(self, client: Client) -> None:
        """Check the server and set up encryption. Call it before connecting, so no login goes to an untrusted one."""
        endpoints = await client.connect_and_get_server_endpoints()
        offered = {each.SecurityPolicyUri: each for each in endpoints if each.SecurityMode == _MODE}
        policies = [getattr(security_policies, f"SecurityPolicy{name}") for name in _POLICIES]
        if not (policy := next((each for each in policies if each.URI in offered), None)):
            raise SensorplaceError(f"The server offers no SignAndEncrypt with {' or '.join(_POLICIES)}.")
        server = uacrypto.x509_from_der(offered[policy.URI].ServerCertificate)
        self._require_trust(server)
        # Servers refuse a client whose URI is not its certificate's.
        client.application_uri = next(
            iter(_names(self._own, x509.UniformResourceIdentifier)), "urn:sensorplace"
        )
        await client.set_security(
            policy, self._own.public_bytes(_DER), self._key, None, server.public_bytes(_DER), _MODE
        )

    def _require_trust(self, server: x509.Certificate | None) -> None:
        if server is None or not (
            server in self._trusted or any(_issued(server, ca) for ca in self._trusted)
        ):
            raise SensorplaceError(
                "Its certificate is not trusted. Give that certificate, or the one that signed it, as ca."
            )
        if not _is_in_date(server):
            raise SensorplaceError("Its certificate has expired, or is not yet valid. Renew it.")
        # An authority signs for other machines too.
        hosts = [name.lower() for name in _names(server, x509.DNSName) + _names(server, x509.IPAddress)]
        if server not in self._trusted and self._host not in hosts:
            raise SensorplaceError(
                f"Its certificate is not for {self._host}. Use its host name, or give the certificate itself as ca."
            )


def _is_in_date(certificate: x509.Certificate) -> bool:
    return certificate.not_valid_before_utc <= dt.datetime.now(dt.UTC) <= certificate.not_valid_after_utc


def _issued(certificate: x509.Certificate, authority: x509.Certificate) -> bool:
    with suppress(ValueError, TypeError, InvalidSignature, x509.ExtensionNotFound):
        certificate.verify_directly_issued_by(authority)
        is_authority = authority.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
        return is_authority and _is_in_date(authority)
    return False


def _names(certificate: x509.Certificate, kind: type) -> list[str]:
    with suppress(x509.ExtensionNotFound):
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return [str(name.value) for name in names if isinstance(name, kind)]  # type: ignore[attr-defined]
    return []


def _certificates(address: FeedAddress, name: str) -> list[x509.Certificate]:
    data = Path(address.options[name]).read_bytes()
    try:
        if b"-----" in data:
            return x509.load_pem_x509_certificates(data)
        return [x509.load_der_x509_certificate(data)]
    except ValueError:
        text = "'{}', the {} of {opcua}, holds no certificate. Give a PEM or DER file."
        raise input_error(text, address.options[name], name) from None


def _key(address: FeedAddress, certificate: x509.Certificate) -> bytes:
    data = Path(address.options["key"]).read_bytes()
    load = serialization.load_pem_private_key if b"-----" in data else serialization.load_der_private_key
    with suppress(ValueError, TypeError):
        key = load(data, address.key_password.encode() if address.key_password else None)
        if key.public_key() == certificate.public_key():
            return key.private_bytes(_DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    raise input_error(
        "The key of {opcua} is not the PEM or DER key of its cert. If it has a password, set "
        "$SENSORPLACE_OPCUA_KEY_PASSWORD."
    )
