"""Real etcd members on loopback, and a ward with two hubs on them."""

import contextlib
import http.client
import json
import shutil
import subprocess
import urllib.request

from rig import Rig
from services import Link, reserved_port, until


class Member:
    def __init__(self, folder, name):
        self.name, self.folder, self.process = name, folder / f"etcd-{name}", None
        self.port, self.peer = reserved_port(), f"http://127.0.0.1:{reserved_port()}"

    def start(self, members, flags=(), scheme="http"):
        url, peers = (
            f"{scheme}://127.0.0.1:{self.port}",
            ",".join(f"{one.name}={one.peer}" for one in members),
        )
        self.process = subprocess.Popen(
            [
                "etcd",
                "--name",
                self.name,
                "--data-dir",
                self.folder,
                "--initial-cluster",
                peers,
                *flags,
            ]
            + ["--listen-client-urls", url, "--advertise-client-urls", url]
            + ["--listen-peer-urls", self.peer, "--initial-advertise-peer-urls", self.peer],
            stderr=subprocess.DEVNULL,
        )

    def kill(self):
        self.process.kill()
        self.process.wait()

    def erase(self):
        self.kill()
        shutil.rmtree(self.folder)

    def metrics(self):
        """By name, summed over the labels. Nothing if it is down."""
        sums, opener = {}, urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with contextlib.suppress(OSError):
            for line in (
                opener.open(f"http://127.0.0.1:{self.port}/metrics", timeout=5)
                .read()
                .decode()
                .splitlines()
            ):
                if not line.startswith("#"):
                    name = line.split(" ")[0].split("{")[0]
                    sums[name] = sums.get(name, 0) + float(line.rsplit(" ", 1)[1])
        return sums


class ClusterRig(Rig):
    def start_etcd(self, count=3, **options):
        self.members = [Member(self.folder, name) for name in "abc"[:count]]
        for member in self.members:
            member.start(self.members, **options)
            self.cleanup.callback(member.kill)
        if not options:
            self.etcd_leader()

    def etcd_leader(self):
        return until(
            "etcd has a leader",
            lambda: [one for one in self.members if one.metrics().get("etcd_server_is_leader")],
        )[0]

    def start_member(self, name, ward="Drill", has_links=False, more="", **keys):
        """A hub. With links, its ways to etcd and from the other hub can be cut."""
        ports = reserved_port(), reserved_port()
        etcd = [member.port for member in self.members]
        links = [Link(port) for port in [ports[0], *etcd]] if has_links else []
        if links:
            etcd, more = (
                [link.port for link in links[1:]],
                f"{more}\ngrpc_url = 'http://127.0.0.1:{links[0].port}'",
            )
        config = self.hub_config(data_dir=name, ports=ports, **keys).replace("'Drill'", repr(ward))
        hub = self.start(
            "hub",
            name,
            f"{config}\n[cluster]\netcd = {[f'http://127.0.0.1:{port}' for port in etcd]}\n{more}",
        )
        (hub.grpc, hub.http), hub.links = ports, links
        until(f"hub {name} answers", lambda: self.duty(hub))
        return hub

    def start_ward(self, **keys):
        self.start_etcd()
        self.hubs = [self.start_member("one", **keys)]
        self.active()
        self.hubs.append(self.start_member("two", **keys))
        self.settled()

    def duty(self, hub):
        """Nothing if it does not answer at once."""
        connection = http.client.HTTPConnection("127.0.0.1", hub.http, timeout=0.5)
        with (
            contextlib.suppress(OSError, http.client.HTTPException, ValueError),
            contextlib.closing(connection),
        ):
            connection.request("GET", "/api/v1/hubs")
            return json.loads(connection.getresponse().read())

    def serving(self):
        return [hub for hub in self.hubs if (self.duty(hub) or {}).get("active")]

    def active(self):
        return until("a hub is active", self.serving)[0]

    def active_port(self):
        return (self.serving() or self.hubs)[0].http

    def settled(self):
        """Waits until one hub is active and the other knows that it is the standby. Returns them in that order."""

        def look():
            answers = {self.request("GET", "/beds", port=hub.http)[0]: hub for hub in self.hubs}
            is_known = 503 in answers and "http" in str(
                self.request("GET", "/beds", port=answers[503].http)[1]
            )
            return (
                is_known
                and 200 in answers
                and (self.duty(answers[200]) or {}).get("others")
                and (answers[200], answers[503])
            )

        return until("one hub is active, and one stands by", look)

    def start_beds(self, names):
        """Every other bed lists the standby first."""
        ports = [hub.grpc for hub in self.hubs]
        return [self.start_bed(name, ports[:: (-1) ** index]) for index, name in enumerate(names)]

    def keep_busy(self, names="123", ignored=None):
        beds = self.start_beds(names)
        for bed in beds:
            self.keep_alarming(bed)
        self.keep_answering(slowest=4, ignored=ignored)
        return beds
