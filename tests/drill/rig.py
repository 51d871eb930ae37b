"""A ward under test: its processes, patients who keep alarming, a nurse who answers, and the accounts."""

import contextlib
import http.client
import itertools
import json
import random
import time
from collections import Counter

from services import Bed, Pager, Service, background, reserved_port, until

TIERS = 5
# A bed's log can run ahead of its disk by this much.
LAST_BREATH = 0.1


class Rig:
    def __init__(self, folder, is_long):
        self.folder, self.is_long, self.variables = folder, is_long, {}
        self.random, self.pager = random.Random(7), Pager()
        self.grpc, self.http = reserved_port(), reserved_port()
        self.services, self.beds, self.threads, self.failures = [], [], [], []
        self.confirmed, self.counts_from, self.is_calm = {}, 0, False
        self.confirming, self.may_repeat = [200], False
        self.cleanup = contextlib.ExitStack()
        (folder / "rules.toml").write_text(
            "rule = [{ id = 'low', method = 'limit', parameter = 'spo2', below = 90, priority = 'high' }]"
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.is_calm = True
        for service in self.services:
            service.is_over = True
            service.kill()
        self.cleanup.close()

    def start(self, kind, name, config):
        self.services.append(Service(kind, self.folder / f"{name}.toml", config, self.variables))
        return self.services[-1]

    def start_adapter(self):
        """Returns the hub's keys for it."""
        port = reserved_port()
        webhook = f"{{ name = 'pager', kind = 'webhook', url = '{self.pager.url}' }}"
        self.adapter = self.start(
            "adapter",
            "adapter",
            f"listen = '127.0.0.1:{port}'\nhub_lost_after = '8s'\nadapter = [{webhook}]",
        )
        return f"{{ name = 'pager', kind = 'remote', url = 'http://127.0.0.1:{port}' }}"

    def hub_config(self, adapters=None, wait="2s", data_dir="hub", ports=None):
        adapters = adapters or {
            "pager": f"{{ name = 'pager', kind = 'webhook', url = '{self.pager.url}' }}"
        }
        tiers = ", ".join(
            f"{{ name = '{tier}', adapters = {list(adapters)}, wait = '{wait}' }}"
            for tier in range(TIERS)
        )
        grpc, http = ports or (self.grpc, self.http)
        return f"""
            ward = 'Drill'
            data_dir = '{data_dir}'
            grpc_listen = '127.0.0.1:{grpc}'
            http_listen = '127.0.0.1:{http}'
            adapter = [{", ".join(adapters.values())}]
            escalation = {{ rejoin = '0s', remind_after = '1h', tier = [{tiers}] }}
        """

    def start_hub(self, **keys):
        self.hub = self.start("hub", "hub", self.hub_config(**keys))
        until("the hub answers", lambda: self.get("/beds") is not None)

    def start_bed(self, name, ports=None, data_dir=None):
        hubs = [f"http://127.0.0.1:{port}" for port in ports or [self.grpc]]
        config = f"""
            bed = '{name}'
            data_dir = '{data_dir or "bed-" + name}'
            hubs = {hubs}
            rules = 'rules.toml'
            source = [{{ kind = 'stream' }}]
        """
        bed = Bed(name, self.folder / f"{name}.toml", config, self.variables)
        self.services.append(bed)
        self.beds.append(bed)
        self.await_online(bed)
        return bed

    def await_online(self, bed):
        until(
            f"bed {bed.name} is online", lambda: (self.get(f"/beds/{bed.name}") or {}).get("vitals")
        )

    def request(self, method, path, body=None, port=None):
        """The status and the answer, or nothing if the hub is away."""
        connection = http.client.HTTPConnection("127.0.0.1", port or self.active_port(), timeout=8)
        with (
            contextlib.suppress(OSError, http.client.HTTPException, ValueError),
            contextlib.closing(connection),
        ):
            connection.request(method, f"/api/v1{path}", body and json.dumps(body))
            answer = connection.getresponse()
            return answer.status, json.loads(answer.read() or "null")
        return None, None

    def active_port(self):
        return self.http

    def get(self, path, port=None):
        status, answer = self.request("GET", path, port=port)
        return answer if status == 200 else None

    def open_with(self, condition):
        [incidents] = until(
            "the incidents can be read",
            lambda: [one for one in [self.get("/incidents")] if one is not None],
        )
        return [
            one
            for one in incidents
            if any(alarm["condition"] == condition for alarm in one["alarms"])
        ]

    def keep(self, step):
        """Repeats `step` until the accounts are made up."""

        def repeat():
            try:
                while not self.is_calm:
                    step()
            except AssertionError as failure:
                self.failures.append(failure)

        self.threads.append(background(repeat))

    def keep_alarming(self, bed, longest_rest=3):
        def step():
            bed.fall()
            time.sleep(self.random.uniform(0.2, 2))
            bed.recover()
            rest = time.monotonic() + self.random.uniform(0.3, longest_rest)
            while time.monotonic() < rest and not self.is_calm:
                time.sleep(0.05)

        self.keep(step)

    def acknowledge(self, incident, port=None):
        """Returns the status. Only an answer in this nurse's own name counts as confirmed."""
        name = f"nurse {next(NURSES)}"
        status, answer = self.request(
            "POST", f"/incidents/{incident}/acknowledge", {"by": name}, port
        )
        if status in self.confirming and answer["acknowledged_by"] == name:
            self.confirmed[name] = incident
        return status

    def keep_answering(self, slowest=5, ignored=None):
        def step():
            time.sleep(self.random.uniform(0, slowest / len(self.beds)))
            called = {page["incident"] for page in self.pager.calls() if page["bed"] != ignored}
            waiting = [
                one
                for one in self.get("/incidents") or []
                if one["id"] in called and not one["acknowledged_by"]
            ]
            if waiting:
                self.acknowledge(self.random.choice(waiting)["id"])

        self.keep(step)

    def calm(self):
        self.is_calm = True
        for thread in self.threads:
            thread.join()
        assert not self.failures, self.failures

    def timelines(self):
        incidents = until("the history can be read", lambda: self.get("/incidents?all=true"))
        while earlier := self.get(f"/incidents?all=true&before={incidents[-1]['serial']}"):
            incidents += earlier
        own = [one["id"] for one in incidents if one["bed"] in [bed.name for bed in self.beds]]
        return {
            one: until("a timeline can be read", lambda one=one: self.get(f"/incidents/{one}"))[
                "timeline"
            ]
            for one in own
        }

    def account(self):
        """Every alarm that a bed has logged is in one incident, which was paged, and every confirmed answer is there."""
        self.calm()
        raised = {
            line["alarm"]: (bed, line["heard"])
            for bed in self.beds
            for line in bed.raised(self.counts_from)
        }
        cut_short = {
            alarm
            for alarm, (bed, at) in raised.items()
            if any(-LAST_BREATH < kill - at < LAST_BREATH for kill in bed.killed_at)
        }
        deadline = time.monotonic() + 30
        while True:
            timelines, paged = self.timelines(), {page["incident"] for page in self.pager.calls()}
            found = [
                (entry["alarm"], one)
                for one, entries in timelines.items()
                for entry in entries
                if entry["event"] == "raised"
            ]
            missing = set(raised) - {alarm for alarm, incident in found if incident in paged}
            if missing <= cut_short or time.monotonic() > deadline:
                break
            time.sleep(1)
        assert raised and missing <= cut_short, f"lost or never paged: {missing - cut_short}"
        twice = [
            alarm
            for alarm, count in Counter(alarm for alarm, _ in found).items()
            if count > 1 and alarm in raised
        ]
        assert not twice or self.may_repeat, f"applied twice: {twice}"
        texts = {(one, entry["text"]) for one, entries in timelines.items() for entry in entries}
        ours = {
            name: one
            for name, one in self.confirmed.items()
            if one in timelines or self.get(f"/incidents/{one}") is None
        }
        forgotten = [
            name for name, one in ours.items() if (one, f"Acknowledged by {name}") not in texts
        ]
        assert not forgotten, f"confirmed acknowledgements lost: {forgotten}"
        again = (
            f" ({len(missing)} died with their bed and were raised again under a new id)"
            if missing
            else ""
        )
        return (
            f"{len(raised)} alarms{again} and {len(ours)} confirmed acknowledgements accounted for"
        )

    def last_lines(self):
        lines = [(service, line) for service in self.services for line in service.log[-8:]]
        return "\n".join(
            f"{one.path.stem} {line['heard']:.2f} {line['message']} {line.get('cause', '')}"
            for one, line in lines
        )


NURSES = itertools.count()
