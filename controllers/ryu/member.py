"""One member's process: os-ken with the reference application, and a door for the harness."""

import gc
import json
import logging
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any

ADMIN_PORT = 8080


def _serve(application: Any) -> None:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self._answer(application.roles())

        def do_POST(self) -> None:
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            application.expect(body["wiring"], body["mine"])
            self._answer({})

        def _answer(self, body: object) -> None:
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        def log_message(self, *_: Any) -> None:
            """Requests come after every trial, and would drown the log."""

    HTTPServer(("127.0.0.1", ADMIN_PORT), Handler).serve_forever()


def _main() -> None:
    from os_ken.base.app_manager import AppManager

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    manager = AppManager.get_instance()
    manager.load_apps(["controllers.ryu.application", "os_ken.controller.ofp_handler"])
    manager.instantiate_apps(**manager.create_contexts())
    # A full collection of os-ken's many classes would stop a trial for tens of milliseconds.
    gc.freeze()
    _serve(manager.applications["ReferenceApplication"])


if __name__ == "__main__":
    _main()
