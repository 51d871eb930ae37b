"""A Wardwatch process, a bed whose patient can be steered, and the small servers around them."""

import contextlib
import http.server
import json
import os
import socket
import subprocess
import threading
import time
from pathlib import Path

BINARY = Path(
    os.environ.get("WARDWATCH", Path(__file__).parents[2] / "target/debug/wardwatch")
).resolve()


def until(what, look, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, f"never happened: {what}"
        time.sleep(0.02)
    return found


def background(work, *arguments):
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread


def reserved_port():
    """Bound but not listening, so that no outgoing connection takes it while its service is down."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    RESERVED.append(holder)
    return holder.getsockname()[1]


RESERVED = []


class Service:
    def __init__(self, kind, path, config, variables):
        path.write_text(config)
        self.kind, self.path, self.variables = kind, path, variables
        self.log, self.killed_at = [], []
        self.start()

    def start(self):
        variables = {**os.environ, **self.variables, "WARDWATCH_LOG_FORMAT": "json"}
        command = [BINARY, self.kind, "--config", self.path]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, env=variables, bufsize=0
        )
        self.reader = background(self.read, self.process)

    def read(self, process):
        for line in open(process.stderr.fileno(), errors="replace", closefd=False):
            try:
                self.log.append({**json.loads(line), "heard": time.monotonic()})
            except ValueError:
                self.log.append({"message": line, "heard": time.monotonic()})

    def kill(self):
        self.killed_at.append(time.monotonic())
        self.process.kill()
        self.process.wait()
        self.reader.join()

    def said(self, text, since=0):
        return [
            line for line in self.log if line["heard"] >= since and text in line.get("message", "")
        ]

    def rss_mib(self):
        return (
            int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1])
            * os.sysconf("SC_PAGESIZE")
            / 2**20
        )


class Bed(Service):
    """Its SpO2 is `spo2`, and it alarms at once under 90."""

    def __init__(self, name, *rest):
        self.name, self.spo2, self.is_over = name, 97, False
        super().__init__("bed", *rest)
        background(self.feed)

    def feed(self):
        while not self.is_over:
            with contextlib.suppress(OSError):
                os.set_blocking(self.process.stdin.fileno(), False)
                self.process.stdin.write(
                    json.dumps(
                        {"spo2": self.spo2, "pleth": [1, 2, 3, 2, 1] * 2, "rate": 100}
                    ).encode()
                    + b"\n"
                )
            time.sleep(0.1)

    def raised(self, since=0):
        return [
            line for line in self.said("alarm Raised", since) if line["condition"] == "spo2_low"
        ]

    def fall(self):
        """Returns the log's line, once the bed has raised the alarm."""
        since, self.spo2 = time.monotonic(), 80
        return until(f"bed {self.name} alarms", lambda: self.raised(since))[0]

    def recover(self):
        """An alarm that a kill has cut short is raised again first, since the patient is still ill."""
        until("it is raised again", lambda: self.raised(max(self.killed_at, default=0)))
        since, self.spo2 = time.monotonic(), 97

        def is_well():
            cleared = [
                line
                for line in self.said("alarm Cleared", since)
                if line["condition"] == "spo2_low"
            ]
            return cleared or max(self.killed_at, default=0) > since

        until(f"bed {self.name} clears", is_well)


class Pager(http.server.ThreadingHTTPServer):
    """Takes webhooks."""

    request_queue_size = 256

    def __init__(self):
        pages = self.pages = []

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_POST(self):
                with contextlib.suppress(OSError, ValueError):
                    page = json.loads(self.rfile.read(int(self.headers["content-length"])))
                    pages.append({**page, "heard": time.monotonic()})
                    self.wfile.write(b"HTTP/1.0 204 -\r\n\r\n")

        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/"
        background(self.serve_forever)

    def calls(self, since=0, bed=None, condition=None):
        calls = (page for page in self.pages if page["action"] == "call" and page["heard"] >= since)
        return [
            page
            for page in calls
            if bed in (None, page["bed"]) and condition in (None, *page["conditions"])
        ]

    def next_call(self, since, bed, condition):
        return until(f"a call for {condition} at {bed}", lambda: self.calls(since, bed, condition))[
            0
        ]


class Link:
    """A TCP proxy. Its `state` is "up", "dropped", or "stalled" with its sockets open."""

    def __init__(self, port):
        self.state, self.listener = "up", socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        background(self.accept, port)

    def accept(self, port):
        while True:
            near = self.listener.accept()[0]
            try:
                far = socket.create_connection(("127.0.0.1", port))
            except OSError:
                near.close()
                continue
            background(self.carry, near, far)
            background(self.carry, far, near)

    def carry(self, source, target):
        with contextlib.suppress(OSError), source, target:
            source.settimeout(0.05)
            while self.state != "dropped":
                with contextlib.suppress(TimeoutError):
                    data = source.recv(65536)
                    while self.state == "stalled":
                        time.sleep(0.05)
                    if not data:
                        return
                    target.sendall(data)
