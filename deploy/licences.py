"""Checks that each crate built into the program may be shipped under Apache-2.0. With --notices, prints their licences."""

import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

ALLOWED = {
    *[
        "Apache-2.0",
        "MIT",
        "MIT-0",
        "ISC",
        "BSD-2-Clause",
        "BSD-3-Clause",
        "Zlib",
        "0BSD",
        "BSL-1.0",
    ],
    *["Unicode-3.0", "Unlicense", "CC0-1.0"],
}


def is_allowed(expression: str) -> bool:
    """Reads an SPDX expression, innermost brackets first. An exception only ever allows more."""
    expression = re.sub(r" WITH [\w.-]+", "", expression.replace("/", " OR "))
    while inner := re.search(r"\(([^()]*)\)", expression):
        expression = expression.replace(inner[0], "MIT" if is_allowed(inner[1]) else "refused")
    return any(
        all(one.strip() in ALLOWED for one in choice.split(" AND "))
        for choice in expression.split(" OR ")
    )


def cargo(*arguments: str) -> str:
    return subprocess.check_output(
        ["cargo", *arguments, "--locked"], cwd=Path(__file__).parents[1], text=True
    )


def shipped() -> list[dict[str, Any]]:
    """For any system, without what only tests and build scripts use."""
    tree = cargo("tree", "--edges", "normal", "--target", "all", "--prefix", "none")
    used = {tuple(line.split()[:2]) for line in tree.splitlines()}
    packages = json.loads(cargo("metadata", "--format-version", "1"))["packages"]
    return [
        one for one in packages if one["source"] and (one["name"], f"v{one['version']}") in used
    ]


def notices(package: dict[str, Any]) -> str:
    files = sorted(Path(package["manifest_path"]).parent.iterdir())
    texts = (
        one.read_text(errors="replace")
        for one in files
        if re.match("LICEN|COPY|NOTICE", one.name.upper()) and one.is_file()
    )
    return "\n\n".join(
        [f"== {package['name']} {package['version']}: {package['license']}", *texts, ""]
    )


def main() -> int | str:
    packages = shipped()
    refused = [
        f"{one['name']}: {one['license']}"
        for one in packages
        if not is_allowed(one["license"] or "")
    ]
    if refused or not packages:
        return "\n".join(["error: these licences are not among the allowed ones", *refused])
    print(
        "".join(map(notices, packages))
        if "--notices" in sys.argv
        else f"all {len(packages)} crates may be shipped"
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
