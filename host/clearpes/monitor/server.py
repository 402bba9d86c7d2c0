"""Serves the page. A page asks for what it lacks, so nothing is queued for a slow one, or arrives stale."""

import asyncio
import contextlib
import ipaddress
import socket
import threading
from collections.abc import Callable, Iterator
from importlib import resources
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from clearpes.errors import ClearpesError, InputError
from clearpes.monitor.bedside import Bedside

USUAL_PORT = 8750
_MOST_BODY_BYTES = 8192
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def listen(host: str, port: int | None) -> socket.socket:
    """With no port given, the usual one, or any if that is taken."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        if port is None:
            with contextlib.suppress(OSError):
                return socket.create_server((host, USUAL_PORT), family=family)
        return socket.create_server((host, port or 0), family=family)
    except (OSError, TypeError, UnicodeError) as error:
        raise InputError(f"cannot listen on {host}: {error}; choose another --host or --http-port") from error


def is_private(listener: socket.socket) -> bool:
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


@contextlib.contextmanager
def serving(bedside: Bedside, listener: socket.socket, host: str) -> Iterator[str]:
    """Serve on a thread during a `with` block, and give the page's address."""
    address, port = listener.getsockname()[:2]
    runner = web.AppRunner(_application(bedside, host, is_private(listener)), shutdown_timeout=0.5)
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name="monitor's server", daemon=True)
    thread.start()
    try:
        asyncio.run_coroutine_threadsafe(runner.setup(), loop).result()
        asyncio.run_coroutine_threadsafe(web.SockSite(runner, listener).start(), loop).result()
        shown = "localhost" if ipaddress.ip_address(address).is_unspecified else address
        yield f"http://[{shown}]:{port}/" if ":" in shown else f"http://{shown}:{port}/"
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def is_our_name(name: str, host: str, private: bool) -> bool:
    """Another site can point a name of its own at this computer, but can't be loaded from our address."""
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(name).is_loopback or not private
    own = socket.gethostname().lower()
    return name in ("localhost", host.lower()) or (not private and name in (own, f"{own}.local"))


def _application(bedside: Bedside, host: str, private: bool) -> web.Application:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        authority = request.headers.get("Host", "").lower()
        name = authority[1:].partition("]")[0] if authority.startswith("[") else authority.partition(":")[0]
        own_origin = f"http://{authority}"
        response: web.StreamResponse
        if not is_our_name(name, host, private) or request.headers.get("Origin", own_origin) != own_origin:
            response = _message("only the monitor's own page may ask. Open the address that it printed.", 403)
        elif request.method == "POST" and request.content_type != "application/json":
            response = _message("send JSON.", 415)  # which a form on another site can't
        else:
            try:
                response = await handler(request)
            except ClearpesError as error:
                response = _message(str(error), 400 if isinstance(error, InputError) else 409)
        response.headers.update(_HEADERS)
        return response

    async def state(request: web.Request) -> web.Response:
        indices = {name: request.query.get(name, "0") for name in ("since", "seen")}
        for name, text in indices.items():
            if not (text.isdecimal() and len(text) < 19):
                raise InputError(f"'{name}' must be a sample's index.")
        return web.json_response(bedside.state(*map(int, indices.values())))

    def zero(confirmed: bool = False, inputs: list[object] | None = None) -> str:
        if not confirmed:
            raise InputError("a zero must be confirmed.")
        return bedside.zero([str(name) for name in inputs or ()])

    def mark(text: str = "", index: int | None = None) -> str:
        return bedside.mark(text, index)

    application = web.Application(middlewares=[guard], client_max_size=_MOST_BODY_BYTES)
    application.router.add_get("/api/state", state)
    application.router.add_post("/api/mark", _action(mark, text=str, index=int))
    application.router.add_post("/api/record", _action(bedside.start_recording))
    application.router.add_post("/api/stop", _action(bedside.stop_recording))
    application.router.add_post("/api/dismiss", _action(bedside.dismiss_error))
    application.router.add_post("/api/zero", _action(zero, confirmed=bool, inputs=list))
    for file in (resources.files("clearpes.monitor") / "page").iterdir():
        if kind := _TYPES.get(file.name.rpartition(".")[2]):
            route = "/" + file.name.removesuffix("index.html")
            application.router.add_get(route, _file(file.read_bytes(), kind))
    return application


def _message(text: str, status: int = 200) -> web.Response:
    return web.json_response({"message": text}, status=status)


def _file(content: bytes, kind: str) -> Handler:
    async def handle(_: web.Request) -> web.Response:
        return web.Response(body=content, content_type=kind, charset="utf-8")

    return handle


def _action(act: Callable[..., str], **fields: type) -> Handler:
    """Runs on a thread, since it may wait for the disk or the board."""

    async def handle(request: web.Request) -> web.Response:
        try:
            body: Any = await request.json()
        except (ValueError, LookupError, RecursionError):
            body = None
        if not isinstance(body, dict) or any(
            type(value) is not fields.get(key) for key, value in body.items()
        ):
            listed = ", ".join(f"{key} ({kind.__name__})" for key, kind in fields.items())
            raise InputError(f"send a JSON object with {'only ' + listed if fields else 'nothing in it'}.")
        return _message(await asyncio.to_thread(act, **body))

    return handle
