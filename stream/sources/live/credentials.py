"""Passwords, tokens and certificates that the site file points to."""

import os
import ssl
from pathlib import Path

from ...errors import InputError
from ...site.sources import BrokerSettings


def secret(key: str, variable: str | None, file: str | None) -> str | None:
    """What the settings ``KEY_env`` or ``KEY_file`` point to."""
    if variable:
        if not (text := os.environ.get(variable)):
            # Not quoted back: it may be the secret itself, put there by mistake.
            raise InputError(f"{key}_env: the environment has no variable of that name")
        return text
    if file:
        try:
            return Path(file).read_text("utf-8-sig").strip("\r\n")
        except (OSError, UnicodeDecodeError) as error:
            cause = getattr(error, "strerror", "it is not UTF-8")
            raise InputError(f"{key}_file: {file}: {cause}") from None
    return None


def tls_context(settings: BrokerSettings) -> ssl.SSLContext:
    """The TLS of a connection to a broker."""
    key = f"ca_file: {settings.ca_file}"
    try:
        tls = ssl.create_default_context(cafile=settings.ca_file)
        if settings.ca_file:
            # Python 3.13 turns this on, and then refuses a CA that has no key-usage extension.
            tls.verify_flags &= ~ssl.VERIFY_X509_STRICT
        key = f"cert_file and key_file: {settings.cert_file}"
        if settings.cert_file:
            tls.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except ssl.SSLError:
        raise InputError(f"{key}: not in PEM form, or its key is encrypted or another's") from None
    except OSError as error:
        raise InputError(f"{key}: {error.strerror}") from None
    return tls
