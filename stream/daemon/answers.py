"""What the HTTP routes share: the form of an answer, and of a choice of sensors."""

import json

from aiohttp import web

from ..errors import InputError

HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
MOST_PLOTTED = 32


def json_answer(text: str, status: int = 200) -> web.Response:
    """An answer whose body is JSON."""
    return web.Response(text=text, status=status, content_type="application/json", headers=HEADERS)


def error_answer(status: int, cause: str) -> web.Response:
    """A refusal, with its cause under the key `error`."""
    return json_answer(json.dumps({"error": cause}), status)


def chosen_sensors(request: web.Request) -> list[str]:
    """The sensors whose series a request asks for."""
    chosen = request.query.getall("sensor", [])
    if len(chosen) > MOST_PLOTTED:
        raise InputError(f"ask for at most {MOST_PLOTTED} sensors at a time")
    return chosen
