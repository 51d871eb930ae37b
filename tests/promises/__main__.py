"""Compares this checkout with each release, and lists every promise that it breaks."""

import sys
from collections.abc import Callable

import config_keys
import flags
import proto_fields
import routes
import rust_api
from tree import Findings, Tree

# One commit for each release.
RELEASES = ["a8e504e"]

PARTS: dict[str, Callable[[Tree, Tree], Findings]] = {
    "proto": proto_fields.compare,
    "routes": routes.compare,
    "flags": flags.compare,
    "config": config_keys.compare,
    "rust": rust_api.compare,
}


def main(chosen: list[str]) -> int:
    if unknown := set(chosen) - set(PARTS):
        sys.exit(f"there is no part called {min(unknown)}; there are: {', '.join(PARTS)}")

    current = Tree.current()
    broken = 0
    for commit in RELEASES:
        release = Tree.at(commit)
        for part in chosen or PARTS:
            findings = PARTS[part](release, current)
            if findings.checked == 0:
                findings.broken.append("nothing was found to check")
            print(f"{commit} {part}: {findings.checked} checked, {len(findings.broken)} broken")
            for line in findings.broken:
                print(f"    {line}")
            sys.stdout.flush()
            broken += len(findings.broken)
    return 1 if broken else 0


sys.exit(main(sys.argv[1:]))
