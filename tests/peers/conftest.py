"""A hub and beds as real processes on loopback."""

import http.server
import json
import os
import re
import socket
import subprocess
import threading
import time
import urllib.request
from pathlib import Path

import pytest

BINARY = Path(
    os.environ.get("WARDWATCH", Path(__file__).parents[2] / "target/debug/wardwatch")
).resolve()


class Ward:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    @staticmethod
    def until(look):
        deadline = time.monotonic() + 30
        while not (found := look()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.05)
        return found

    @staticmethod
    def free_port():
        with socket.create_server(("127.0.0.1", 0)) as server:
            return server.getsockname()[1]

    def spawn(self, name, *command):
        with open(self.folder / f"{name}.log", "w") as log:
            process = subprocess.Popen(
                command, cwd=self.folder, stdin=subprocess.PIPE, stdout=log, stderr=log
            )
        self.processes.append(process)
        return process

    def says(self, name, pattern):
        return self.until(lambda: re.search(pattern, (self.folder / f"{name}.log").read_text()))[1]

    def service(self, kind, config):
        (self.folder / f"{kind}.toml").write_text(config)
        return self.spawn(kind, BINARY, kind, "--config", f"{kind}.toml")

    def hub(self, config):
        listen = "grpc_listen = '127.0.0.1:0'\nhttp_listen = '127.0.0.1:0'"
        self.service("hub", f"ward = '4 West'\ndata_dir = 'hub'\n{listen}\n{config}")
        self.grpc, self.http = (
            self.says("hub", r"beds connect to (\S+)"),
            self.says("hub", r"station is at (\S+)"),
        )

    def bed(self, name, more=""):
        """A bed whose SpO2 is whatever `spo2` is called with, and which alarms at once under 90."""
        rule = "id = 'low', method = 'limit', parameter = 'spo2', below = 90, priority = 'high'"
        (self.folder / "rules.toml").write_text(f"rule = [{{ {rule} }}]")
        keys = f"bed = '{name}'\ndata_dir = 'bed'\nhubs = ['{self.grpc}']\nrules = 'rules.toml'"
        bed = self.service("bed", f"{keys}\n{more}\n[[source]]\nkind = 'stream'")

        def spo2(value, until):
            def step():
                bed.stdin.write(json.dumps({"spo2": value}).encode() + b"\n")
                bed.stdin.flush()
                time.sleep(0.2)
                return until()

            return self.until(step)

        return spo2

    def get(self, path, body=None):
        """With a body it is a POST."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"{self.http}/api/v1{path}", body and json.dumps(body).encode()) as answer:
            return json.load(answer)

    def webhook(self, tls=None, host="127.0.0.1"):
        """The address of a receiver that adds to `pages`."""
        pages = self.pages = []

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_POST(self):
                pages.append(json.loads(self.rfile.read(int(self.headers["content-length"]))))
                self.wfile.write(b"HTTP/1.0 204 -\r\n\r\n")

        server = http.server.ThreadingHTTPServer((host, 0), Handler)
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        return f"{'https' if tls else 'http'}://{host}:{server.server_port}/"

    def answered_by(self):
        return self.until(
            lambda: [
                one["acknowledged_by"] for one in self.get("/incidents") if one["acknowledged_by"]
            ]
        )


@pytest.fixture
def ward(tmp_path):
    ward = Ward(tmp_path)
    yield ward
    for process in ward.processes:
        process.kill()
        process.communicate()
