"""Who may reach the daemon: addresses, the token and TLS."""

import hmac
import ipaddress
import os
import re
import ssl
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from .defaults import FLIGHT_ADDRESS, TOKEN_VARIABLE

_ADDRESS = re.compile(r"(?:(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]*)):)?(\d{1,5})", re.ASCII)
_TOKEN = re.compile(r"[!-~]{1,4096}")


@dataclass(frozen=True)
class Address:
    """A host and a port. Port 0 lets the system choose."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        """``HOST:PORT``, ``[::1]:PORT``, or a port alone, which is on loopback."""
        match = _ADDRESS.fullmatch(text)
        if not match or int(match[3]) > 65_535:
            raise InputError(f"{text!r} is not an address such as {FLIGHT_ADDRESS} or [::1]:8815")
        return cls(match[1] or match[2] or "127.0.0.1", int(match[3]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Tls:
    """A certificate chain and its private key, as PEM files."""

    certificate: Path
    key: Path

    def context(self) -> ssl.SSLContext:
        """The settings of a server. Files that cannot be used raise `InputError`."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(self.certificate, self.key, password="")
        except OSError as error:
            raise InputError(
                f"{self.certificate} and {self.key} are not a readable PEM certificate and its "
                f"unencrypted key: {error.strerror or error}"
            ) from None
        return context


def is_loopback(host: str) -> bool:
    """Whether a host is surely this machine. No name is looked up."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"


def check_exposure(address: Address, token: str | None) -> None:
    """Refuse to listen beyond loopback without a token."""
    if not token and not is_loopback(address.host):
        raise InputError(
            f"{address} is not a loopback address, so it needs a token: put one in a file for "
            f"--token-file, or in {TOKEN_VARIABLE}"
        )


def read_token(file: Path | None) -> str | None:
    """The token in a file, else that in the environment, else None."""
    if file is None:
        token, source = os.environ.get(TOKEN_VARIABLE, "").strip(), TOKEN_VARIABLE
        if not token:
            return None
    else:
        try:
            token, source = file.read_bytes().decode("utf-8-sig", "replace").strip(), file
        except OSError as error:
            raise InputError(f"{file}: cannot read the token: {error.strerror}") from None
    if not _TOKEN.fullmatch(token):
        raise InputError(f"{source}: a token is one line of ASCII, not empty and without spaces")
    return token


def refusal(header: str | None, token: str) -> str | None:
    """Why an ``authorization`` header does not admit its sender, or None if it does."""
    scheme, _, given = (header or "").partition(" ")
    if scheme.lower() != "bearer":
        return "this daemon needs a token: send the header 'authorization: Bearer TOKEN'"
    same = hmac.compare_digest(given.strip().encode(errors="replace"), token.encode())
    return None if same else "wrong token"
