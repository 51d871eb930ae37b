"""The fault drill: real processes on loopback, with every alarm accounted for by its id.

usage: python tests/drill [--long] [SCENARIO...]

The short form checks that things happen. The long form also checks how soon, and that memory stays flat.
"""

import sys
import tempfile
import traceback
from pathlib import Path

import hospital
import kills
import links
import pressure
import standby
import storage
from cluster import ClusterRig
from rig import Rig

SCENARIOS = {
    "kills": kills.kills,
    "links": links.links,
    "clock": links.clock,
    "full-disk": storage.full_disk,
    "damage": storage.damage,
    "pressure": pressure.pressure,
    "hub-away": links.hub_away,
}
ON_ETCD = {
    "takeovers": standby.takeovers,
    "etcd-faults": standby.etcd_faults,
    "frozen-hub": standby.frozen_hub,
    "partition": standby.partition,
    "neighbours": hospital.neighbours,
    "many-wards": hospital.many_wards,
    "secure-cluster": hospital.secure,
}
SCENARIOS |= ON_ETCD


def main(arguments):
    names = [name for name in arguments if name != "--long"] or list(SCENARIOS)
    if not set(names) <= set(SCENARIOS):
        sys.exit(f"{__doc__}\nThe scenarios are: {', '.join(SCENARIOS)}")
    failed = []
    for name in names:
        kind = ClusterRig if name in ON_ETCD else Rig
        with (
            tempfile.TemporaryDirectory() as folder,
            kind(Path(folder), "--long" in arguments) as rig,
        ):
            try:
                print(f"{name}: {SCENARIOS[name](rig)}; {rig.account()}", flush=True)
            except (AssertionError, OSError):
                failed.append(name)
                print(f"{name}: FAILED\n{traceback.format_exc()}\n{rig.last_lines()}", flush=True)
    return f"failed: {', '.join(failed)}" if failed else 0


sys.exit(main(sys.argv[1:]))
