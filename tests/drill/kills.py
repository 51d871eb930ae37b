"""`kill -9` of the hub, a bed or the adapter process, at random moments."""

import time
from collections import Counter

from rig import TIERS
from services import until

# A page can be out before its tier is on disk, since paging never waits for the disk.
UNSAVED = 0.25


def check_tiers(rig, killed_at):
    """No incident is paged at an earlier tier after a restart than before. Returns how many were beyond the first."""
    resumed = 0
    for incident, timeline in rig.timelines().items():
        # An acknowledgement rightly sends the next call back to the first tier, and news goes to every tier so far.
        if (
            sum(entry["event"] == "paging" and "a new alarm" in entry["text"] for entry in timeline)
            != 1
        ):
            continue
        calls = [page for page in rig.pager.calls() if page["incident"] == incident]
        for kill in killed_at:
            before = [int(page["tier"]) for page in calls if page["heard"] < kill - UNSAVED]
            after = [int(page["tier"]) for page in calls if page["heard"] > kill]
            if before and after:
                assert min(after) >= before[-1], (
                    f"{incident} went back from tier {before[-1]} to {min(after)}"
                )
                resumed += before[-1] > 0
    return resumed


def kills(rig):
    rig.start_hub(adapters={"pager": rig.start_adapter()})
    *beds, unanswered = [rig.start_bed(name) for name in "1234"]
    for bed in beds:
        rig.keep_alarming(bed)
    rig.keep_answering(slowest=12, ignored=unanswered.name)

    def climb_the_tiers():
        incident = rig.pager.next_call(
            unanswered.fall()["heard"] - 0.2, unanswered.name, "spo2_low"
        )["incident"]
        until(
            "it reaches the last tier",
            lambda: (rig.get(f"/incidents/{incident}") or {}).get("tier") == str(TIERS - 1),
        )
        unanswered.recover()
        until("it closes", lambda: rig.acknowledge(incident) == 409)
        time.sleep(0.5)

    rig.keep(climb_the_tiers)
    time.sleep(3)
    victims = [rig.hub, rig.adapter, None] * (34 if rig.is_long else 4)
    rig.random.shuffle(victims)
    victims = [victim or rig.random.choice(beds) for victim in victims[:100]]
    for victim in victims:
        time.sleep(rig.random.uniform(0.05, 3))
        victim.kill()
        time.sleep(rig.random.uniform(0, 0.5))
        victim.start()
    rig.calm()
    resumed = check_tiers(rig, rig.hub.killed_at)
    assert resumed, "no escalation was under way at any kill"
    counts = ", ".join(
        f"{count} of {kind}" for kind, count in Counter(victim.kind for victim in victims).items()
    )
    return (
        f"{len(victims)} kills ({counts}); escalation resumed beyond its first tier {resumed} times"
    )
