"""Serving the live page. Its files hold no data, so they need no token."""

from collections.abc import Awaitable, Callable
from importlib.resources import files

from aiohttp import web

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}
_FILES = {
    "/" if file.name == "index.html" else f"/page/{file.name}": file
    for file in files(__name__.rpartition(".")[0]).iterdir()
    if file.name.rpartition(".")[2] in _TYPES
}


def add_page(app: web.Application) -> None:
    """Add ``/`` and the files that it loads."""
    for path, file in _FILES.items():
        app.router.add_get(path, _sender(file.read_bytes(), _TYPES[file.name.rpartition(".")[2]]))


def is_page(path: str) -> bool:
    """Whether a request's path is one of the page's own files."""
    return path in _FILES


def _sender(body: bytes, kind: str) -> Callable[[web.Request], Awaitable[web.Response]]:
    async def send(_request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=_HEADERS)

    return send
