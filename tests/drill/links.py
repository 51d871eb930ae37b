"""Links that fail, a hub that is away, and clocks that step."""

import glob
import signal
import time

from services import Link, until

OFFLINE_WITHIN = 7


def links(rig):
    rig.start_hub(wait="10m")
    link = Link(rig.grpc)
    bed = rig.start_bed("1", [link.port])

    def state(name):
        return lambda: setattr(link, "state", name)

    def flap():
        for _ in range(4):
            for name, seconds in [("dropped", 1), ("up", 0.7)]:
                link.state = name
                time.sleep(seconds)
        link.state = "dropped"

    faults = {
        "dropped": (state("dropped"), state("up")),
        "stalled": (state("stalled"), state("up")),
        "flapping": (flap, state("up")),
        "frozen": (
            lambda: bed.process.send_signal(signal.SIGSTOP),
            lambda: bed.process.send_signal(signal.SIGCONT),
        ),
    }
    slowest = dict.fromkeys(faults, 0)
    for name, (fail, mend) in list(faults.items()) * (5 if rig.is_long else 1):
        alarm = bed.fall()["alarm"]
        until("the hub has the alarm", lambda: rig.open_with("spo2_low"))
        time.sleep(rig.random.random())
        before = time.monotonic()
        fail()
        since = time.monotonic()
        page = rig.pager.next_call(before, "1", "bed_offline")
        slowest[name] = max(slowest[name], page["heard"] - since)
        assert page["priority"] == "high", "the bed was alarming"
        assert [alarm] == [one["id"] for one in rig.open_with("spo2_low")[0]["alarms"]], (
            "its open alarm is kept"
        )
        bed.spo2 = 97
        if name != "frozen":
            time.sleep(1)
            bed.fall()
            bed.recover()
        mend()
        until(
            "the bed is back, and well",
            lambda: not rig.open_with("bed_offline") and not rig.open_with("spo2_low"),
        )
        for incident in rig.get("/incidents"):
            rig.acknowledge(incident["id"])
        time.sleep(1)
    assert not rig.is_long or max(slowest.values()) <= OFFLINE_WITHIN, slowest
    return "bed_offline was paged within " + ", ".join(
        f"{seconds:.1f} s ({name})" for name, seconds in slowest.items()
    )


def hub_away(rig):
    rig.start_hub(adapters={"pager": rig.start_adapter()})
    beds, seconds = [rig.start_bed(name) for name in "12"], 3600 if rig.is_long else 14
    rig.hub.kill()
    since = time.monotonic()
    for bed in beds:
        rig.keep_alarming(bed, longest_rest=15 if rig.is_long else 2)
    rig.pager.next_call(since, "ward", "hub_lost")
    until(
        "each bed knows that it is alone",
        lambda: all(bed.said("has not confirmed an alarm") for bed in beds),
    )
    before = beds[0].rss_mib()
    time.sleep(max(0, since + seconds - time.monotonic()))
    grown, back = beds[0].rss_mib() - before, time.monotonic()
    rig.hub.start()
    paged = max(rig.pager.next_call(back, bed.name, "spo2_low")["heard"] for bed in beds) - back
    return f"away for {back - since:.0f} s, in which a bed grew by {grown:.1f} MiB; paging {paged:.1f} s after its start"


def clock(rig):
    [library], offset = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1"), rig.folder / "offset"

    def step(to):
        offset.with_suffix(".new").write_text(to)
        offset.with_suffix(".new").replace(offset)

    step("+0")
    rig.variables = {
        "LD_PRELOAD": library,
        "FAKETIME_TIMESTAMP_FILE": str(offset),
        "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
    }
    rig.start_hub(wait="3s")
    bed, gaps, years = rig.start_bed("1"), [], []
    for to in ["+2y", "-30y", "+0"]:
        since = bed.fall()["heard"] - 1
        incident = rig.pager.next_call(since, "1", "spo2_low")["incident"]
        step(to)

        def calls(incident=incident):
            return [page for page in rig.pager.calls() if page["incident"] == incident]

        until("two more tiers are paged", lambda: len(calls()) >= 3)
        assert [page["tier"] for page in calls()[:3]] == ["0", "1", "2"]
        gaps += [
            later["heard"] - earlier["heard"]
            for earlier, later in zip(calls()[:2], calls()[1:3], strict=True)
        ]
        bed.recover()
        rig.acknowledge(incident)
        years.append(
            int(
                until("it closes", lambda one=incident: rig.get(f"/incidents/{one}")["closed_at"])[
                    :4
                ]
            )
        )
        assert rig.get("/incidents?all=true")[0]["id"] == incident, (
            "the newest incident comes first"
        )
        time.sleep(1.1)
    assert years[1] < years[2] < years[0], f"the clock did not step: {years}"
    assert (
        not rig.pager.calls(condition="bed_offline")
        and min(gaps) > 1.5
        and (max(gaps) < 3.5 or not rig.is_long)
    ), gaps
    return f"stepped to {years[0]}, {years[1]} and back; tiers that wait 3 s came {min(gaps):.2f} to {max(gaps):.2f} s apart"
