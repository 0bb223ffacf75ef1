"""Serving the workbench to this machine's own browser, and to nothing else."""

from __future__ import annotations

import json
import mimetypes
import socket
import threading
import webbrowser
from collections.abc import Awaitable, Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles

from recoillab._app.footage.previews import Previews
from recoillab._app.history import Stale
from recoillab._app.routes import api
from recoillab._app.work.runner import Runner, failure
from recoillab._app.workspace import Workspace
from recoillab._base.errors import InputError

_HOST, _USUAL_PORT = "127.0.0.1", 8765
_MOST_BODY_BYTES = 80 << 20
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data: blob:; frame-ancestors 'none'; base-uri 'none'; "
        "form-action 'none'; style-src 'self' 'unsafe-inline'"  # the chart library writes styles of its own
    ),
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _refusal(request: Request, port: int) -> str | None:
    """Another site's page can reach 127.0.0.1 too, by a link, a form or a name that it points here."""
    headers = request.headers
    if headers.get("host") not in (f"{_HOST}:{port}", f"localhost:{port}"):
        return "foreign Host"
    if headers.get("origin") not in (None, f"http://{headers['host']}"):
        return "foreign Origin"
    if request.url.path != "/" and headers.get("sec-fetch-site") not in (None, "same-origin", "none"):
        return "request from another site"
    if request.method == "POST":
        length = headers.get("content-length", "")
        if (
            not headers.get("content-type", "").startswith("application/json")
            or not length.isdigit()
            or int(length) > _MOST_BODY_BYTES
        ):
            return "the body must be JSON of at most 80 MB"
    return None


class _Reply(JSONResponse):
    def render(self, content: Any) -> bytes:
        return json.dumps(
            content, allow_nan=False
        ).encode()  # in ASCII: a file's name need not be valid Unicode


def _chart_library() -> Path:
    """Found without importing plotly, which only lends its script."""
    package = find_spec("plotly")
    if not (package and package.origin):
        raise InputError(
            "plotly-missing", "the chart needs plotly. Install RecoilLab again, with its dependencies."
        )
    return Path(package.origin).parent / "package_data" / "plotly.min.js"


def create_app(folder: Path, port: int) -> FastAPI:
    space = Workspace(folder)
    app = FastAPI(openapi_url=None, default_response_class=_Reply)
    app.state.space, app.state.runner, app.state.previews = space, Runner(), Previews()

    @app.middleware("http")
    async def guard(request: Request, respond: Callable[[Request], Awaitable[Response]]) -> Response:
        reason = _refusal(request, port)
        response = JSONResponse({"error": f"Refused: {reason}."}, 403) if reason else await respond(request)
        response.headers.update(_HEADERS)
        return response

    @app.exception_handler(InputError)
    @app.exception_handler(OSError)
    @app.exception_handler(UnicodeError)
    def bad_input(_: Request, error: Exception) -> Response:
        status = 409 if isinstance(error, Stale) else 400
        return _Reply(space.worded(failure(error)), status)

    @app.exception_handler(RequestValidationError)
    def malformed(_: Request, error: RequestValidationError) -> Response:
        fields = {str(fault["loc"][-1]): fault["msg"] for fault in error.errors()}
        return _Reply(
            {"error": "; ".join(f"{key}: {text}" for key, text in fields.items()), "fields": fields}, 400
        )

    package = Path(__file__).parent
    mimetypes.add_type("text/javascript", ".js")  # Windows' registry may say otherwise
    app.include_router(api)
    app.get("/report.css")(lambda: FileResponse(package.parent / "_report" / "templates" / "report.css"))
    app.get("/plotly.min.js")(lambda: FileResponse(_chart_library()))
    app.mount("/", StaticFiles(directory=package / "static", html=True))
    return app


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_HOST, _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        raise InputError(
            "port-in-use",
            "port {port} cannot be used ({strerror}). Choose another with {--port}.",
            port=port,
            strerror=error.strerror,
        ) from None


def serve(folder: Path, port: int | None, open_browser: bool, announce: Callable[[str], None]) -> None:
    with _listen(port) as listener:
        # Without this, each reply waits some 40 ms between its header and its body.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        port = listener.getsockname()[1]
        app, address = create_app(folder, port), f"http://{_HOST}:{port}/"
        announce(address)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        try:
            uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2)).run(
                [listener]
            )
        finally:
            app.state.runner.cancel()
            app.state.previews.close()
