"""The addresses that the server answers."""

import contextlib
import importlib.resources
import json
import logging
from pathlib import Path

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, Response
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp
from starlette.websockets import WebSocket, WebSocketDisconnect

from flowemg.core.errors import FlowemgError
from flowemg.studio.actions import Actions
from flowemg.studio.guard import Guard
from flowemg.studio.live.reports import failure

MAX_REQUEST = 2**22
"""Bytes."""
_STATIC = Path(__file__).resolve().parent / "static"


class _Static(StaticFiles):
    """Windows takes media types from its registry, where `.js` may be plain text, which no browser runs."""

    async def get_response(self, path: str, scope: dict) -> Response:  # type: ignore[override]
        response = await super().get_response(path, scope)
        if path.endswith(".js"):
            response.headers["content-type"] = "text/javascript; charset=utf-8"
        return response


def build_app(actions: Actions, token: str, port: int) -> ASGIApp:
    """The page, its files, its actions and its socket, behind the guard."""
    plotly = str(importlib.resources.files("plotly") / "package_data" / "plotly.min.js")

    async def page(request: Request) -> Response:
        return HTMLResponse((_STATIC / "index.html").read_text("utf-8").replace("{token}", token))

    async def plotting(request: Request) -> Response:
        return FileResponse(plotly, media_type="text/javascript")

    async def act(request: Request) -> Response:
        body = b""
        async for piece in request.stream():
            if len(body := body + piece) > MAX_REQUEST:
                return Response(f"A request may have {MAX_REQUEST:,} bytes at most.", 413)
        reply = await run_in_threadpool(_answer, actions, request.path_params["action"], body)
        return Response(reply, media_type="application/json")

    async def frames(socket: WebSocket) -> None:
        """A page gets a frame only when it asks, so nothing ever queues up for a slow one."""
        await socket.accept()
        with contextlib.suppress(WebSocketDisconnect):
            while (message := await socket.receive())["type"] == "websocket.receive":
                await socket.send_text(
                    await run_in_threadpool(_answer, actions, "frame", message.get("text") or "")
                )

    inner = [
        Route("/api/{action}", act, methods=["POST"]),
        WebSocketRoute("/frames", frames),
        Route("/plotly.min.js", plotting),
        Mount("/", _Static(directory=_STATIC)),
    ]
    return Guard(Starlette(routes=[Route("/", page), Mount(f"/{token}", routes=inner)]), token, port)


def _answer(actions: Actions, name: str, request: bytes | str) -> str:
    """The reply as JSON. What goes wrong is part of it, for the page to show."""
    try:
        if name.startswith("_") or not hasattr(actions, name):
            raise FlowemgError(f"there is no action '{name}'.")
        return json.dumps(getattr(actions, name)(**json.loads(request or "{}")), allow_nan=False, default=str)
    except ValidationError as invalid:
        first = invalid.errors()[0]
        error: Exception = FlowemgError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}.")
    except (FlowemgError, OSError, MemoryError, json.JSONDecodeError) as known:
        error = known
    except Exception as unknown:
        logging.getLogger(__name__).exception("The studio failed at '%s'.", name)
        error = unknown
    return json.dumps({"error": failure(error)})
