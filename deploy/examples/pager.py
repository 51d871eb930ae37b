"""A stand-in for a nurse-call system, which prints each webhook: python3 pager.py [PORT]"""

import json
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Pager(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        page = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        print(f"{page['action']} to {page['tier']}: {page['text']}", flush=True)
        self.send_response_only(204)
        self.end_headers()


ThreadingHTTPServer(
    ("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 9000), Pager
).serve_forever()
