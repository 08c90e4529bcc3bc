"""Serve a page from its own thread. Anybody who reaches it may look; acting needs its token."""

import asyncio
import secrets
import ssl
import threading
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path

from aiohttp import web

from railcore.errors import InputError

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cache-Control": "no-cache",
}


def new_token() -> str:
    return secrets.token_urlsafe(16)


class PageServer:
    def __init__(
        self,
        folder: Path,
        address: tuple[str, int],
        views: Mapping[str, Handler],
        actions: Mapping[str, Handler],
        tls: ssl.SSLContext | None = None,
        token: str | None = None,
    ) -> None:
        """`views` answer GET, and `actions` a POST with the token, which is in `url`."""
        self._folder, self._token = folder, token or new_token()
        app = web.Application(client_max_size=4096)
        app.add_routes([web.static("/page", folder)])
        app.add_routes(web.get(path, view) for path, view in {"/": self._index, **views}.items())
        app.add_routes(web.post(path, self._guarded(action)) for path, action in actions.items())
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        self.loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self._thread.start()
        host, port = address
        try:
            port = asyncio.run_coroutine_threadsafe(
                self._listen(host, port, tls), self.loop
            ).result()
        except (OSError, UnicodeError) as error:
            self.close()
            cause = getattr(error, "strerror", "not a host name")
            raise InputError(f"cannot serve the page on {host}:{port}: {cause}") from None
        self.url = f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}/"
        self.url += f"#token={self._token}" if actions else ""

    def close(self) -> None:
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self.loop).result()
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self.loop.close()

    async def _listen(self, host: str, port: int, tls: ssl.SSLContext | None) -> int:
        await self._runner.setup()
        await web.TCPSite(self._runner, host, port, ssl_context=tls).start()
        return int(self._runner.addresses[0][1])

    async def _index(self, _request: web.Request) -> web.FileResponse:
        return web.FileResponse(self._folder / "index.html", headers=_HEADERS)

    def _guarded(self, action: Handler) -> Handler:
        async def check(request: web.Request) -> web.StreamResponse:
            offered = request.headers.get("Authorization", "").encode(errors="replace")
            if secrets.compare_digest(offered, f"Bearer {self._token}".encode()):
                return await action(request)
            return web.Response(status=401, text="Open the address that was printed to act.")

        return check
