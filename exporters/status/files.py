"""The pages and their static files. They are served from memory, so an upgrade cannot mix two versions."""

import hashlib
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler
from jinja2 import Template

_HERE = Path(__file__).parent
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_PAGES = (
    # Its route, its script's name, and the part of the API that has the same figures.
    ("/", "overview", "items"),
    ("/item", "item", "items"),
    ("/incidents", "incidents", "incidents"),
    ("/incident", "incident", "incidents"),
    ("/contract", "contract", "contracts"),
)


def file_routes() -> tuple[list[web.RouteDef], str]:
    """With their edition, which changes when any of them does."""
    frame = Template((_HERE / "page.html").read_text("utf-8"), trim_blocks=True, lstrip_blocks=True)
    files = {route: (frame.render(page=page, api=api).encode(), "text/html") for route, page, api in _PAGES}
    for path in sorted((_HERE / "static").iterdir()):
        if path.suffix in _TYPES:
            files[f"/static/{path.name}"] = path.read_bytes(), _TYPES[path.suffix]
    edition = hashlib.sha256(b"".join(body for body, _ in files.values())).hexdigest()[:16]
    return [web.get(route, _file(*file, edition)) for route, file in files.items()], edition


def _file(body: bytes, content_type: str, edition: str) -> Handler:
    headers = {"ETag": f'"{edition}"', "Cache-Control": "no-cache"}

    async def serve(request: web.Request) -> web.Response:
        if request.headers.get("If-None-Match") == headers["ETag"]:
            return web.Response(status=304, headers=headers)
        return web.Response(body=body, headers=headers, content_type=content_type, charset="utf-8")

    return serve
