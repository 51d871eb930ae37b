"""A disk that fills up, and stores that are damaged."""

import contextlib
import os
import subprocess
import time
from pathlib import Path

from services import until


def small_disk(rig):
    """A file system of 48 MiB in a mount namespace of its own, which ends with the drill."""
    (point := rig.folder / "disk").mkdir()
    mount = f"mount -t tmpfs -o size=48m none '{point}' && echo ready && exec cat"
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount]
    holder = rig.cleanup.enter_context(
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    )
    assert holder.stdout.readline() == b"ready\n", "this drill needs user namespaces"
    return Path(f"/proc/{holder.pid}/root{point}")


def full_disk(rig):
    disk = small_disk(rig)
    rig.start_hub(data_dir=disk / "hub")
    bed, steady = rig.start_bed("1", data_dir=disk / "bed"), rig.start_bed("2")
    rig.request("POST", "/beds/2/admit", {"by": "Nurse A", "patient": {"id": "7"}})
    known = rig.pager.next_call(steady.fall()["heard"] - 1, "2", "spo2_low")["incident"]
    assert rig.acknowledge(known) == 200

    def fill():
        with contextlib.suppress(OSError), open(disk / "filler", "ab", buffering=0) as filler:
            while True:
                filler.write(bytes(4096))

    # What a service frees as it fails is taken at once, as by whatever filled the disk.
    filling = [True]
    rig.keep(lambda: (filling and fill(), time.sleep(0.005)))
    since = time.monotonic()
    rig.keep_alarming(bed, longest_rest=0.5)
    for place in ["ward", "1"]:
        rig.pager.next_call(since, place, "storage_failed")
    full = time.monotonic()
    assert rig.acknowledge(rig.pager.next_call(full, "1", "spo2_low")["incident"]) in (202, 409), (
        "it is not called saved"
    )
    time.sleep(300 if rig.is_long else 2)

    rig.hub.kill()
    rig.hub.start()
    rig.pager.next_call(time.monotonic(), "1", "spo2_low")
    assert (
        rig.get("/beds/2")["patient"]["id"] == "7"
        and rig.get(f"/incidents/{known}")["acknowledged_by"]
    )
    freed, during = time.monotonic(), len(bed.raised(full))
    filling.clear()
    time.sleep(0.1)
    (disk / "filler").unlink()
    until("the faults end", lambda: not rig.open_with("storage_failed"))
    mended = time.monotonic() - freed
    assert not rig.pager.calls(condition="storage_damaged")
    time.sleep(3)
    rig.hub.kill()
    rig.hub.start()
    return f"{during} alarms and a restart of the hub in {freed - full:.0f} s of a full disk; saving again {mended:.1f} s after it was freed"


def damage(rig):
    rig.start_hub()
    bed = rig.start_bed("1")
    damages = {
        "overwritten": lambda old: os.urandom(len(old)),
        "emptied": lambda old: b"",
        "cut in half": lambda old: old[: len(old.rstrip(b"\0")) // 2],
    }
    rounds = [(service, spoil) for spoil in damages.values() for service in (rig.hub, bed)][
        : 6 if rig.is_long else 2
    ]
    for service, spoil in rounds:
        for _ in range(2):
            bed.fall()
            bed.recover()
        service.kill()
        folder, place = (
            (rig.folder / "hub", "ward") if service is rig.hub else (rig.folder / "bed-1", "1")
        )
        spoilt = spoil((folder / "store/db").read_bytes())
        (folder / "store/db").write_bytes(spoilt)
        # What was only in the damaged store is gone, which is what the alarm says.
        since = rig.counts_from = time.monotonic()
        service.start()
        rig.pager.next_call(since, place, "storage_damaged")
        rig.pager.next_call(bed.fall()["heard"] - 1, "1", "spo2_low")
        bed.recover()
        [aside] = folder.glob("damaged-*")
        assert (aside / "as-found/db").read_bytes() == spoilt, "it is kept as it was found"
        aside.rename(rig.folder / aside.name)
        until("the alarm ends", lambda: not rig.open_with("storage_damaged"))
    return f"{len(rounds)} damaged stores were set aside and paged, and monitoring went on"
