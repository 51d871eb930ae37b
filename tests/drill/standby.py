"""A standby hub takes over, through kills, faults of etcd, a freeze and a partition."""

import signal
import time

from kills import check_tiers
from services import Link, until

TAKEOVER_WITHIN = 5
NURSE = {"by": "Nurse A"}


def admit(rig, bed, patient, port=None):
    status, _ = rig.request(
        "POST", f"/beds/{bed}/admit", {**NURSE, "patient": {"id": patient}}, port
    )
    assert status == 200, status


def patient_in(rig, bed):
    return ((rig.get(f"/beds/{bed}") or {}).get("patient") or {}).get("id")


def is_whole(rig):
    """No bed is missed, and the hub has etcd."""
    return not rig.open_with("bed_offline") and not rig.open_with("etcd_lost")


def takeovers(rig):
    rig.start_ward(adapters={"pager": rig.start_adapter()})
    [unanswered] = rig.start_beds("4")
    admit(rig, "4", "7")
    assert (
        rig.request("PUT", "/beds/4/settings", {**NURSE, "settings": {"sensitivity": 77}})[0] == 200
    )
    assert (
        rig.request("PUT", "/staff", {**NURSE, "staff": [{"name": "Nurse B", "roles": []}]})[0]
        == 200
    )
    incident = rig.pager.next_call(unanswered.fall()["heard"] - 1, "4", "spo2_low")["incident"]
    rig.keep_busy(ignored="4")

    def end_active(end):
        active, standby = rig.settled()
        time.sleep(rig.random.uniform(0.5, 3))
        since = time.monotonic()
        end(active)
        [took_over] = until("the standby takes over", lambda: standby.said("is now active", since))
        page = rig.pager.next_call(took_over["heard"] - 0.1, "4", "spo2_low")
        assert page["incident"] == incident, "it is the same incident"
        active.start()
        return page["heard"] - since

    def stop(hub):
        hub.process.terminate()
        assert hub.process.wait() == 0

    waits = [end_active(lambda hub: hub.kill()) for _ in range(20 if rig.is_long else 3)]
    planned = [end_active(stop) for _ in range(2)]
    assert not rig.is_long or max(waits) <= TAKEOVER_WITHIN and max(planned) < 1, (waits, planned)
    assert not rig.is_long or not rig.pager.calls(condition="bed_offline"), "every bed came in time"
    assert patient_in(rig, "4") == "7" and rig.get("/staff")[0]["name"] == "Nurse B"
    until(
        "the settings are there",
        lambda: (rig.get("/beds/4/settings") or {}).get("settings") == {"sensitivity": 77},
    )
    assert check_tiers(rig, [at for hub in rig.hubs for at in hub.killed_at]), (
        "no escalation was under way"
    )
    return (
        f"after {len(waits)} kills the standby paged in {min(waits):.1f} to {max(waits):.1f} s, "
        f"and after a planned stop in {max(planned):.1f} s"
    )


def etcd_faults(rig):
    rig.start_ward()
    bed, *_ = rig.keep_busy()
    # Nothing is killed while it holds an answer that etcd lacks, so even those must last.
    rig.confirming.append(202)
    active, standby = rig.settled()
    rounds = 5 if rig.is_long else 1
    for _ in range(rounds):
        (leader := rig.etcd_leader()).kill()
        time.sleep(5)
        leader.start(rig.members)
        until("it is back", lambda one=leader: one.metrics().get("etcd_server_has_leader"))
    assert (
        not rig.is_long
        or not standby.said("is now active")
        and not rig.pager.calls(condition="etcd_lost")
    )

    def lose_etcd(end, members):
        since = time.monotonic()
        for member in members:
            end(member)
        reported = rig.pager.next_call(since, "ward", "etcd_lost")["heard"]
        rig.pager.next_call(reported, bed.name, "spo2_low")
        time.sleep(60 if rig.is_long else 0)
        return reported - since

    def mend(members):
        for member in members:
            member.start(rig.members)
        until("all is well again", lambda: is_whole(rig))
        return rig.settled()

    reported = lose_etcd(lambda member: member.kill(), rig.members[:2])
    admit(rig, "1", "7")
    active, standby = mend(rig.members[:2])
    lose_etcd(lambda member: member.erase(), rig.members)
    admit(rig, "2", "8")
    active, standby = mend(rig.members)

    # A planned stop without etcd.
    lose_etcd(lambda member: member.kill(), rig.members[:2])
    rig.request("POST", "/beds/2/discharge", NURSE)
    admit(rig, "2", "8 again")
    rig.may_repeat = True
    active.process.terminate()
    active.process.wait()
    assert until("the standby serves", lambda: patient_in(rig, "2")) == "8 again"
    active.start()
    active, standby = mend(rig.members[:2])

    # The active hub dies while there is no quorum, and comes back with answers that only it has.
    lose_etcd(lambda member: member.kill(), rig.members[1:])
    rig.confirming.remove(202)
    admit(rig, "3", "9")
    time.sleep(1.5)
    since = time.monotonic()
    active.kill()
    blind = rig.pager.next_call(since + 0.1, bed.name, "spo2_low")["heard"] - since
    active.start()
    mend(rig.members[1:])
    until(
        "every patient is known",
        lambda: [patient_in(rig, name) for name in "123"] == ["7", "8 again", "9"],
    )
    return (
        f"{rounds} kills of etcd's leader, a lost quorum (reported in {reported:.1f} s) and an erased etcd; "
        f"without a quorum the standby paged {blind:.1f} s after a kill"
    )


def frozen_hub(rig):
    rig.start_ward()
    [steady], rounds = rig.start_beds("4"), 5 if rig.is_long else 1
    rig.keep_busy(ignored="4")
    rig.may_repeat = True
    for count in range(rounds):
        frozen, standby = rig.settled()
        admit(rig, "4", "old")
        incident = rig.pager.next_call(steady.fall()["heard"] - 1, "4", "spo2_low")["incident"]
        time.sleep(0.5)
        frozen.process.send_signal(signal.SIGSTOP)
        until(
            "the standby has the bed",
            lambda one=standby: (rig.get("/beds/4", one.http) or {}).get("confirmed"),
        )
        assert rig.acknowledge(incident, standby.http) == 200
        rig.request("POST", "/beds/4/discharge", NURSE, standby.http)
        admit(rig, "4", f"new {count}", standby.http)
        steady.spo2 = 97
        time.sleep(3)
        frozen.process.send_signal(signal.SIGCONT)
        assert rig.settled() == (standby, frozen)
        time.sleep(2)
        assert (
            patient_in(rig, "4") == f"new {count}"
            and rig.get(f"/incidents/{incident}")["acknowledged_by"]
        )
        rig.request("POST", "/beds/4/discharge", NURSE)
        for left in rig.get("/incidents"):
            rig.acknowledge(left["id"])
        time.sleep(1.5)
    assert not rig.open_with("hubs_disagreed")
    return f"{rounds} hubs that had been frozen stood by, and overwrote nothing"


def partition(rig):
    rig.start_ward(has_links=True)
    ways = {(bed, hub): Link(hub.grpc) for bed in "1234" for hub in rig.hubs}
    beds = [rig.start_bed(name, [ways[name, hub].port for hub in rig.hubs]) for name in "1234"]
    rig.confirming.append(202)
    rig.may_repeat, rounds = True, ["stalled", "dropped"] * 2 if rig.is_long else ["dropped"]
    for bed in beds:
        rig.keep_alarming(bed)

    def answer_on_both_sides():
        time.sleep(1.5)
        called = {page["incident"] for page in rig.pager.calls()}
        for hub in rig.serving():
            for one in rig.get("/incidents", hub.http) or []:
                if one["id"] in called and not one["acknowledged_by"] and rig.random.random() < 0.6:
                    rig.acknowledge(one["id"], hub.http)

    rig.keep(answer_on_both_sides)
    for count, state in enumerate(rounds):
        cut_off, other = rig.settled()
        sides = {"1": cut_off, "2": cut_off, "3": other, "4": other}
        cut = [
            *cut_off.links,
            other.links[0],
            *(link for (bed, hub), link in ways.items() if hub is not sides[bed]),
        ]
        since = time.monotonic()
        for link in cut:
            link.state = state
        for bed, hub in sides.items():
            until(
                f"bed {bed} is on its side",
                lambda bed=bed, hub=hub: (rig.get(f"/beds/{bed}", hub.http) or {}).get("confirmed"),
            )
            rig.pager.next_call(time.monotonic(), bed, "spo2_low")
        for bed in "13":
            rig.request("POST", f"/beds/{bed}/discharge", NURSE, sides[bed].http)
            admit(rig, bed, f"{bed} in round {count}", sides[bed].http)
        rig.pager.next_call(since, "ward", "etcd_lost")
        time.sleep(20 if rig.is_long else 0)
        for link in cut:
            link.state = "up"
        assert rig.settled() == (other, cut_off)
        until("all is well again", lambda: is_whole(rig))
        patients = [patient_in(rig, bed) for bed in "13"]
        assert patients == [f"{bed} in round {count}" for bed in "13"], (
            patients,
            rig.get("/audit")[:12],
        )
        assert not rig.open_with("hubs_disagreed")

    # A bed that reaches only the standby is carried on by it.
    active, _ = rig.settled()
    ways["1", active].state = "dropped"
    rig.pager.next_call(time.monotonic() + 1, "1", "spo2_low")
    assert rig.serving() == [active]
    # If the standby cannot reach the active hub either, it pages by itself, though both have etcd.
    active.links[0].state = "dropped"
    rig.pager.next_call(time.monotonic() + 1, "1", "spo2_low")
    active.links[0].state = "up"
    rig.settled()
    return f"{len(rounds)} partitions with beds, answers and admissions on both sides"
