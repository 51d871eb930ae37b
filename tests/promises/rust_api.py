"""Every public Rust item keeps its path and its signature.

cargo-semver-checks knows the many ways in which a type or trait can break its users. It does not
compare types, and it does not follow a re-export into another crate, so `signatures` does both.
"""

import copy
import json
import subprocess
import tempfile
from pathlib import Path

from rustdoc import Item, Json, Workspace
from signatures import Signatures
from tree import Findings, Tree


def compare(release: Tree, current: Tree) -> Findings:
    findings = Findings()
    old = Workspace(release)
    new = Workspace(current)
    paths = set(old.public)
    findings.require_kept(Signatures(old, paths).described, Signatures(new, paths).described)

    for name in old.crates:
        if findings.require(name in new.crates, f"the crate {name} is gone"):
            report = semver_report(comparable_part(name, old, new), new.crates[name])
            findings.require(not report, f"cargo-semver-checks, of {name}:\n{report}")
    return findings


def comparable_part(name: str, old: Workspace, new: Workspace) -> Json:
    """The released crate, less its generated gRPC types and what has moved to another crate."""
    crate = copy.deepcopy(old.crates[name])
    root = Item(crate, crate["root"])
    for member in root.others(root.inner["items"]):
        exported_as = member.inner["name"] if member.kind == "use" else member.data["name"]
        path = f"{name}::{exported_as}"
        has_moved = path in new.public and new.public[path].crate is not new.crates[name]
        if has_moved or path == "wardwatch_proto::v1":
            root.inner["items"].remove(member.id)
    return crate


def semver_report(released: Json, current: Json) -> str:
    """What cargo-semver-checks has against the change, or nothing."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "released.json").write_text(json.dumps(released))
        Path(folder, "current.json").write_text(json.dumps(current))
        command = ["cargo-semver-checks", "semver-checks", "--release-type=minor"]
        command += ["--baseline-rustdoc=released.json", "--current-rustdoc=current.json"]
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    return "" if result.returncode == 0 else result.stdout + result.stderr
