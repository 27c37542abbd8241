"""The page's files, read once into memory: no request ever names a path on disk."""

import json
import zlib
from http import HTTPStatus
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from ems.language import catalogue

FOLDER = Path(__file__).parent / "page"
CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def asset_routes() -> list[web.RouteDef]:
    files = (path for path in sorted(FOLDER.rglob("*")) if path.suffix in CONTENT_TYPES)
    bodies = {path.relative_to(FOLDER): path.read_bytes() for path in files}
    bodies[Path("zh-TW.js")] = (
        f"export default {json.dumps(catalogue('zh-TW'), ensure_ascii=False)};".encode()
    )
    return [
        web.get("/" + path.as_posix().removesuffix("index.html"), _serve(path, body))
        for path, body in bodies.items()
    ]


def _serve(path: Path, body: bytes) -> Handler:
    headers = {"ETag": f'"{zlib.crc32(body):08x}"', "Cache-Control": "no-cache"}

    async def handler(request: web.Request) -> web.Response:
        if request.headers.get("If-None-Match") == headers["ETag"]:
            return web.Response(status=HTTPStatus.NOT_MODIFIED, headers=headers)
        return web.Response(
            body=body, headers=headers, content_type=CONTENT_TYPES[path.suffix], charset="utf-8"
        )

    return handler
