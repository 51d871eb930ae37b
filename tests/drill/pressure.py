"""An adapter that hangs, browsers that stop reading, a bed that floods and a collector that is down, all at once."""

import socket
import statistics
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

from services import until

UPGRADE = "Connection: upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA=="


def latencies(rig, bed, seconds, meanwhile):
    """In milliseconds, from the line in the bed's log to the webhook."""
    found, end = [], time.monotonic() + seconds
    while time.monotonic() < end:
        meanwhile()
        since = time.monotonic()
        raised, page = bed.fall(), rig.pager.next_call(since, bed.name, "spo2_low")
        found.append(1000 * max(0, page["heard"] - raised["heard"]))
        bed.recover()
        rig.acknowledge(page["incident"])
        until("it closes", lambda: not rig.open_with("spo2_low"))
    return found


def pressure(rig):
    # It takes connections, and never a byte of them.
    deaf = rig.cleanup.enter_context(socket.create_server(("127.0.0.1", 0), backlog=512))
    nowhere = f"http://127.0.0.1:{deaf.getsockname()[1]}"
    rig.variables = {"OTEL_EXPORTER_OTLP_ENDPOINT": nowhere, "OTEL_METRIC_EXPORT_INTERVAL": "1000"}
    webhooks = {"hung": nowhere, "pager": rig.pager.url}
    rig.start_hub(
        wait="10m",
        adapters={
            name: f"{{ name = '{name}', kind = 'webhook', url = '{url}' }}"
            for name, url in webhooks.items()
        },
    )
    bed, seconds, browsers = rig.start_bed("1"), 600 if rig.is_long else 15, []

    def freeze_a_browser():
        browser = socket.socket()
        browser.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        browser.connect(("127.0.0.1", rig.http))
        browser.sendall(
            f"GET /api/v1/live HTTP/1.1\r\nHost: localhost\r\n{UPGRADE}\r\n\r\n".encode()
        )
        browsers.append(rig.cleanup.enter_context(browser))

    since, turns = time.monotonic(), iter(range(10**9))
    flood = subprocess.Popen(
        [sys.executable, Path(__file__).with_name("flood.py"), str(rig.grpc), str(seconds + 60)]
    )
    rig.cleanup.callback(flood.wait)
    rig.cleanup.callback(flood.kill)
    thirds, sizes = [], []
    for _ in range(3):
        thirds += latencies(rig, bed, seconds / 3, lambda: next(turns) % 20 or freeze_a_browser())
        sizes.append((rig.hub.rss_mib(), bed.rss_mib()))
    assert flood.poll() is None, "the flood has ended"
    flood.kill()
    for condition in ["bed_flooding", "adapter_failed"]:
        rig.pager.next_call(since, "ward", condition)
    assert not rig.pager.calls(bed="1", condition="bed_offline")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    metrics = dict(
        line.rsplit(" ", 1)
        for line in opener.open(f"http://127.0.0.1:{rig.http}/metrics").read().decode().splitlines()
    )
    waves, screens = (
        int(metrics.get(f'wardwatch_dropped_total{{what="{what}"}}', 0))
        for what in ["waves", "screens"]
    )
    assert waves > 0
    if rig.is_long:
        assert max(thirds) < 1000 and screens > 0, (max(thirds), screens)
        assert all(
            last - first < 0.15 * first for first, last in zip(sizes[1], sizes[2], strict=True)
        ), sizes
    hub, own = (", ".join(f"{size:.0f}" for size in column) for column in zip(*sizes, strict=True))
    return (
        f"for {seconds} s another bed was paged in {statistics.median(thirds):.0f} ms (median; longest {max(thirds):.0f}); "
        f"{waves} waves and {screens} screens dropped; MiB after each third: hub {hub}, bed {own}"
    )
