"""Several wards on one etcd, and a cluster with TLS and logins."""

import contextlib
import http.client
import json
import ssl
import subprocess
import time

from services import BINARY, reserved_port, until
from standby import NURSE, admit, patient_in


def neighbours(rig):
    rig.start_ward()
    far = rig.start_member("far", ward="5/East", more="neighbour = 'Drill'")
    [bed] = rig.start_beds("1")
    hubs, rig.hubs = rig.hubs, [far]
    rig.start_bed("9", [far.grpc])
    admit(rig, "9", "8")
    rig.hubs = hubs
    admit(rig, "1", "7")
    assert (
        rig.request("PUT", "/beds/1/settings", {**NURSE, "settings": {"sensitivity": 77}})[0] == 200
    )
    rig.pager.next_call(bed.fall()["heard"] - 1, "1", "spo2_low")

    def wards(hub):
        return {ward["ward"]: ward for ward in rig.get("/wards", hub.http) or []}

    for hub in [*hubs, far]:
        until(
            "every hub lists both",
            lambda hub=hub: (
                wards(hub).get("Drill", {}).get("incidents")
                and wards(hub).get("5/East", {}).get("beds")
            ),
        )
    seen = wards(far)["Drill"]
    assert (len(seen["hubs"]), seen["lost"], seen["station"]) == (
        2,
        False,
        f"http://127.0.0.1:{rig.active().http}",
    )
    bed.recover()

    def transfer(to, ward="5/East"):
        return rig.request("POST", "/beds/1/transfer", {**NURSE, "ward": ward, "to": to})

    assert [
        transfer("9")[0],
        transfer("10")[0],
        transfer("9", "Nowhere")[0],
        patient_in(rig, "1"),
    ] == [
        409,
        409,
        404,
        "7",
    ]
    rig.request("POST", "/beds/9/discharge", NURSE, far.http)
    assert transfer("9")[1]["vacant"] and rig.get("/beds/9", far.http)["patient"]["id"] == "7"
    until(
        "the settings follow",
        lambda: rig.get("/beds/9/settings", far.http)["settings"] == {"sensitivity": 77},
    )

    assert rig.request("DELETE", "/wards/5%2FEast?by=A")[0] == 409 and not rig.pager.calls(
        condition="ward_lost"
    )
    since = time.monotonic()
    far.kill()
    page = rig.pager.next_call(since, "ward", "ward_lost")
    assert "5/East" in page["text"] and wards(rig.active())["5/East"]["lost"]
    for member in rig.members:
        member.erase()
    for member in rig.members:
        member.start(rig.members)
    until(
        "it is still missed after etcd has been erased",
        lambda: wards(rig.active()).get("5/East", {}).get("lost"),
    )
    assert rig.open_with("ward_lost")
    far.start()
    until("the ward is back", lambda: not rig.open_with("ward_lost"))
    far.kill()
    until("it can be forgotten", lambda: rig.request("DELETE", "/wards/5%2FEast?by=A")[0] == 204)
    assert list(wards(rig.active())) == ["Drill"]
    rig.beds.pop()
    return f"a patient moved to another ward, and its loss paged the neighbour in {page['heard'] - since:.1f} s"


def secure(rig):
    def run(*command, program=BINARY):
        return subprocess.run(
            [program, *command], cwd=rig.folder / "ward", capture_output=True, text=True, check=True
        ).stdout

    (ward := rig.folder / "ward").mkdir()
    password = run(
        "init", ".", "--grpc-port", "0", "--http-port", "0", "--webhook", rig.pager.url
    ).split()[-1]
    for name in ["two", "etcd"]:
        run("add", "hub", name, "--host", "localhost", "--host", "127.0.0.1")
    ca, cert, key = (ward / "hubs/etcd" / name for name in ["ca.pem", "cert.pem", "key.pem"])
    rig.start_etcd(
        1,
        scheme="https",
        flags=[
            "--client-cert-auth",
            "--trusted-ca-file",
            ca,
            "--cert-file",
            cert,
            "--key-file",
            key,
        ],
    )
    url = f"https://127.0.0.1:{rig.members[0].port}"
    for command in [
        "user add root:unused",
        "role add hubs",
        "role grant-permission hubs --prefix readwrite /wardwatch/",
        "user add hubs:secret",
        "user grant-role hubs hubs",
        "auth enable",
    ]:
        run(
            "--endpoints",
            url,
            "--cacert",
            ca,
            "--cert",
            cert,
            "--key",
            key,
            "--command-timeout=30s",
            *command.split(),
            program="etcdctl",
        )

    def start(folder, etcd_password):
        (ward / folder / "etcd-password").touch(0o600)
        (ward / folder / "etcd-password").write_text(f"{etcd_password}\r\n")
        config, ports = (ward / folder / "hub.toml").read_text(), (reserved_port(), reserved_port())
        for port in ports:
            config = config.replace("127.0.0.1:0", f"127.0.0.1:{port}", 1)
        hub = rig.start(
            "hub",
            f"ward/{folder}/hub",
            f"{config}\n[cluster]\netcd = ['{url}']\nuser = 'hubs'\npassword_file = 'etcd-password'",
        )
        hub.grpc, hub.http = ports
        return hub

    def ask(hub, method, path, token="", body=None):
        connection = http.client.HTTPSConnection(
            "localhost", hub.http, timeout=8, context=ssl.create_default_context(cafile=ca)
        )
        with (
            contextlib.suppress(OSError, http.client.HTTPException),
            contextlib.closing(connection),
        ):
            connection.request(
                method,
                f"/api/v1{path}",
                body and json.dumps(body),
                {"authorization": f"Bearer {token}"},
            )
            answer = connection.getresponse()
            return json.loads(answer.read()) if answer.status < 300 else answer.status

    def is_json(answer):
        return answer if isinstance(answer, dict | list) else None

    one = start("hub", "secret")
    until("it leads", lambda: one.said("has been given the ward's state"))
    two = start("hubs/two", "secret")
    until("it stands by", lambda: two.said("standing by for"))
    token = ask(one, "POST", "/session", body={"name": "admin", "password": password})["token"]
    added = ask(one, "POST", "/accounts", token, {"name": "Nurse A", "role": "nurse"})["secret"]
    until("the standby knows the login", lambda: is_json(ask(two, "GET", "/wards", token)))
    assert ask(two, "GET", "/wards") == 401

    # This bed knows only the standby, which must check its certificate and carry it on.
    config = (ward / "beds/1/bed.toml").read_text().replace("localhost:0", f"localhost:{two.grpc}")
    rig.start("bed", "ward/beds/1/bed", config)
    until(
        "the bed is online",
        lambda: (is_json(ask(one, "GET", "/beds/1", token)) or {}).get("online"),
    )
    one.kill()
    until(
        "the login outlasts the takeover",
        lambda: (is_json(ask(two, "GET", "/beds/1", token)) or {}).get("online"),
    )
    assert (
        ask(two, "POST", "/session", body={"name": "Nurse A", "password": added})["role"] == "nurse"
    )

    two.kill()
    (ward / "hub/etcd-password").write_text("wrong")
    since = time.monotonic()
    one.start()
    assert "authentication failed" in until(
        "it says why",
        lambda: (
            [
                one
                for one in is_json(ask(one, "GET", "/incidents", token)) or []
                if "etcd_lost" in one["conditions"]
            ]
            and str(ask(one, "GET", "/incidents", token))
        ),
    )
    rig.pager.next_call(since, "ward", "etcd_lost")
    rig.account = lambda: "it has no alarms of patients to account for"
    return "with TLS and a password toward etcd, logins and accounts outlasted a takeover"


def many_wards(rig):
    """`wardwatch bench` with a standby for each ward, and what that costs etcd."""
    rig.start_etcd()
    wards, beds, seconds = (20, 1000, 120) if rig.is_long else (3, 30, 12)
    members = ",".join(f"http://127.0.0.1:{member.port}" for member in rig.members)
    command = f"bench --json --wards {wards} --beds {beds} --seconds {seconds} --etcd {members}"
    bench = rig.cleanup.enter_context(
        subprocess.Popen([BINARY, *command.split()], stdout=subprocess.PIPE)
    )
    rig.cleanup.callback(bench.terminate)

    def listed(folder):
        command = [
            "etcdctl",
            "--endpoints",
            members,
            "get",
            "--prefix",
            "--keys-only",
            f"/wardwatch/{folder}/",
        ]
        return len(subprocess.check_output(command).split(b"\n\n")) - 1

    def sample():
        return time.monotonic(), [member.metrics() for member in rig.members]

    until(
        "every ward has both hubs, and is listed",
        lambda: (time.sleep(1), listed("hubs"), listed("wards"))[1:] == (2 * wards, wards),
    )
    time.sleep(seconds / 6)
    began, before = sample()
    time.sleep(seconds / 2)
    ended, after = sample()
    report = json.loads(bench.communicate()[0])
    assert report["lost"] == 0 and (report["other_pages"] == 0 or not rig.is_long), report

    def rate(name):
        return sum(new[name] - old[name] for old, new in zip(before, after, strict=True)) / (
            ended - began
        )

    rig.account = lambda: f"{report['alarms']} alarms accounted for"
    return (
        f"{report}; etcd had {rate('grpc_server_started_total'):.0f} calls and {rate('etcd_server_proposals_committed_total') / 3:.0f} writes a second, "
        f"took in {rate('etcd_network_client_grpc_received_bytes_total') / 1e3:.0f} kB a second, and used {rate('process_cpu_seconds_total') / 3:.2f} cores "
        f"and {max(one['process_resident_memory_bytes'] for one in after) / 2**20:.0f} MiB for each member"
    )
