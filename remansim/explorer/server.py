"""Serves the explorer to this machine alone."""

import logging
import socket
import webbrowser
from contextlib import suppress

from werkzeug.serving import make_server

from modelling.errors import FieldError
from remansim.api.arguments import Case
from remansim.explorer.app import build

_LOOPBACK, _USUAL_PORT = "127.0.0.1", 8050


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        raise FieldError("port", f"cannot listen on {port}: {str(error.strerror).partition(' (')[0]}.") from None


def serve(case: Case, port: int | None, *, browser: bool) -> None:
    with _listen(port) as listening:
        site = build(case)
        site.config["TRUSTED_HOSTS"] = [_LOOPBACK, "localhost"]  # so that no other site's name can be pointed here
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        port = listening.getsockname()[1]
        server, address = (
            make_server(_LOOPBACK, port, site, threaded=True, fd=listening.fileno()),
            f"http://{_LOOPBACK}:{port}/",
        )
        print(f"The explorer is at {address} until you press Ctrl-C.", flush=True)
        if browser:
            webbrowser.open(address)
        with suppress(KeyboardInterrupt):
            server.serve_forever()
