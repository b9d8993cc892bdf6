"""Matching MQTT topics to the filters of subscriptions."""

import re
from functools import lru_cache

_SHARED = re.compile(r"\$share/[^/]+/|\$queue/")


def is_shared(pattern: str) -> bool:
    """Whether a filter is that of a shared subscription, such as ``$share/group/plant/+``."""
    return bool(_SHARED.match(pattern))


@lru_cache(4096)
def matching(topic: str, filters: tuple[str, ...]) -> tuple[str, ...]:
    """The filters that bring a topic's messages."""
    return tuple(pattern for pattern in filters if _paired(topic, pattern))


@lru_cache(4096)
def varying_levels(topic: str, filters: tuple[str, ...]) -> str:
    """The levels of a topic that its first filter's wildcards stand for, joined by ``_``."""
    pairs = next(filter(None, (_paired(topic, pattern) for pattern in filters)), [])
    if topic.startswith("cs/v1/data/") and topic.endswith("/cj"):
        pairs = pairs[3:-1]  # Campbell's logger and table
    return "_".join(level for want, level in pairs if want == "+" and level)


def _paired(topic: str, pattern: str) -> list[tuple[str, str]]:
    """Each level of a filter with the topic's, or nothing if they do not match."""
    shared = _SHARED.match(pattern)
    levels, wanted = topic.split("/"), pattern[shared.end() if shared else 0 :].split("/")
    if wanted[-1] == "#" and len(levels) >= len(wanted) - 1:
        wanted[-1:] = ["+"] * (len(levels) - len(wanted) + 1)
    pairs = list(zip(wanted, levels, strict=False))
    fits = len(wanted) == len(levels) and all(want in ("+", level) for want, level in pairs)
    return pairs if fits else []
