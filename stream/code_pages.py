"""Decoding text of unknown encoding: UTF-8, with Windows-1252 as the fallback."""

import re

_STRAY_BYTES = re.compile("[\udc80-\udcff]+")


def decoded(raw: bytes) -> tuple[str, bool]:
    """Bytes as text, and whether some were not UTF-8 and were taken for Windows-1252."""
    try:
        text, guessed = raw.decode(), False
    except UnicodeDecodeError:
        text, guessed = _STRAY_BYTES.sub(_as_cp1252, raw.decode(errors="surrogateescape")), True
    return text.replace("\ufeff", ""), guessed


def is_western(name: str) -> bool:
    """Whether a name looks Western. A long run of non-ASCII letters means another code page."""
    return not re.search(r"[^\0-\x7f]{4}|^[^\0-\x7f]{2,}\d*$|\ufffd", name)


def _as_cp1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")
