"""The live page's own files, and plotly's JavaScript out of its wheel."""

import asyncio
import gzip
import mimetypes
import zlib
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from aiohttp import web

from exhaustd.web.downloads import send

_FOLDER = Path(__file__).parent / "page"
# Windows takes these from its registry, where JavaScript is often plain text.
_TYPES = mimetypes.MimeTypes()

_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"  # plotly fills one by script
SAFETY_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


class _Asset(NamedTuple):
    plain: bytes
    compressed: bytes
    tag: str


def _load(path: Path) -> _Asset:
    plain = path.read_bytes()
    return _Asset(plain, gzip.compress(plain, 6), f'W/"{zlib.crc32(plain):08x}-{len(plain)}"')


class Assets:
    """Each is read and compressed once, when it is first asked for."""

    def __init__(self) -> None:
        self._paths = {path.name: path for path in _FOLDER.iterdir()}
        if (plotly := find_spec("plotly")) and plotly.origin:
            package = Path(plotly.origin).parent
            self._paths["plotly.min.js"] = package / "package_data" / "plotly.min.js"
        self._loaded: dict[str, _Asset] = {}
        self._loading = asyncio.Lock()

    async def serve(self, request: web.Request, name: str) -> web.StreamResponse:
        if name not in self._paths:
            raise web.HTTPNotFound
        async with self._loading:
            if name not in self._loaded:
                self._loaded[name] = await asyncio.to_thread(_load, self._paths[name])
        asset = self._loaded[name]
        headers = {"ETag": asset.tag, "Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
        if request.headers.get("If-None-Match") == asset.tag:
            return web.Response(status=304, headers=headers)
        body = asset.plain
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            body, headers["Content-Encoding"] = asset.compressed, "gzip"
        response = web.StreamResponse(headers=headers)
        response.content_type = _TYPES.guess_type(name)[0] or "application/octet-stream"
        response.charset, response.content_length = "utf-8", len(body)
        await response.prepare(request)
        if request.method == "GET":
            await send(request, response, body)
        return response


ASSETS = web.AppKey("assets", Assets)


async def get_page(request: web.Request) -> web.StreamResponse:
    """The live page."""
    return await request.app[ASSETS].serve(request, "index.html")


async def get_asset(request: web.Request) -> web.StreamResponse:
    return await request.app[ASSETS].serve(request, request.match_info["name"])
