"""Every config key is still known, and every value that was accepted for it still is.

`wardwatch check` answers an unknown key or word with those that it expects. So the release itself
is asked for its keys, table by table, and both versions are then given each with many values.
"""

import copy
import json
import re
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tree import Findings, Tree

Table = dict[str, Any]

UNKNOWN = "0unknown"
UNKNOWN_TABLE = {UNKNOWN: 1}
VALUES = [True, 2, 90, 0.5, "30s", "spo2", "127.0.0.1:1", ["spo2"], ["30s"], {}]

HUB: Table = {
    "ward": "4",
    "data_dir": "d",
    "grpc_listen": "127.0.0.1:1",
    "http_listen": "127.0.0.1:2",
}
BED: Table = {"bed": "1", "data_dir": "d", "hubs": [], "source": [{"kind": "simulator"}]}
RULE = {"id": "a", "method": "limit", "parameter": "spo2", "below": 90}

# The smallest table of each kind.
ADAPTERS: list[Table] = [
    {"kind": "webhook", "url": "http://127.0.0.1:1/"},
    {"kind": "relay", "outputs": [{"pin": 17}]},
    {"kind": "modbus", "address": "127.0.0.1:1", "outputs": [{"coil": 1}]},
    {"kind": "espa", "address": "127.0.0.1:1"},
    {"kind": "tap", "address": "127.0.0.1:1"},
    {"kind": "hl7", "address": "127.0.0.1:1"},
    {"kind": "remote", "url": "http://127.0.0.1:1"},
]
SOURCES: list[Table] = [
    {"kind": "replay", "path": "night.csv"},
    {"kind": "simulator"},
    {"kind": "max30102"},
    {"kind": "mat", "converter": "mcp3008", "inputs": [0]},
    {"kind": "nonin", "port": "tty", "format": 2},
    {"kind": "bci", "port": "tty"},
    {"kind": "hl7", "listen": "127.0.0.1:1"},
    {"kind": "stream", "listen": "127.0.0.1:1"},
]
# These are taken out before a kind reads its table, so no error lists them.
KEYS_OF_ANY_ADAPTER = ["fallback", "text", "max_length", "timeout", "send_patient"]
KEYS_OF_A_LINE = ["address", "allowed_peers", "port", "baud", "framing"]
KEYS_OF_ANY_SOURCE = ["sensor"]


@dataclass(frozen=True)
class Place:
    """One table in a file."""

    name: str
    file: Table
    path: list[str | int] = field(default_factory=list)
    unlisted_keys: list[str] = field(default_factory=list)

    def with_key(self, key: str, value: object) -> Table:
        file = copy.deepcopy(self.file)
        table: Any = file
        for step in self.path:
            table = table[step]
        table[key] = value
        return file

    def inside(self, key: str, is_list: bool) -> "Place":
        file = self.with_key(key, [{}] if is_list else {})
        path = [*self.path, key, 0] if is_list else [*self.path, key]
        return replace(self, name=f"{self.name}.{key}", file=file, path=path, unlisted_keys=[])


def starting_places() -> Iterator[Place]:
    yield Place("hub", HUB)
    yield Place("bed", BED)
    yield Place("adapter process", {"listen": "127.0.0.1:1", "adapter": [named(ADAPTERS[0])]})
    yield Place("profile", {"name": "own", "group": "adult", "sensitivity": 50})
    yield Place("rules", {"rule": [RULE]})
    yield Place("rule", {"rule": [RULE]}, ["rule", 0])
    yield Place("library", {"preset": []})
    yield Place("settings", {"sensitivity": 50})
    yield Place("accounts", {"format": 1, "revision": 1})
    for adapter in ADAPTERS:
        keys = KEYS_OF_ANY_ADAPTER + (KEYS_OF_A_LINE if "address" in adapter else [])
        file = HUB | {"adapter": [named(adapter)]}
        yield Place(f"adapter {adapter['kind']}", file, ["adapter", 0], keys)
    for source in SOURCES:
        file = BED | {"source": [source]}
        yield Place(f"source {source['kind']}", file, ["source", 0], KEYS_OF_ANY_SOURCE)


def named(adapter: Table) -> Table:
    return {"name": "pager"} | adapter


@dataclass
class Checker:
    binary: Path
    folder: Path

    def refusal(self, file: Table) -> str:
        """What `wardwatch check` has against the file, or nothing."""
        lines = [f"{json.dumps(key)} = {as_toml(value)}\n" for key, value in file.items()]
        path = self.folder / "file.toml"
        path.write_text("".join(lines))
        # A file of accounts is refused if others can read it.
        path.chmod(0o600)
        command = [str(self.binary), "check", "file.toml"]
        result = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        if result.returncode == 0:
            return ""
        return result.stderr.strip() or f"it ended with {result.returncode}"

    def expected(self, what: str, file: Table) -> list[str]:
        """The fields or variants that are offered in place of the unknown one."""
        offer = re.search(rf"unknown {what} `{UNKNOWN}`, expected (.*)", self.refusal(file))
        return re.findall(r"`([^`]+)`", offer[1]) if offer else []


def as_toml(value: object) -> str:
    if isinstance(value, dict):
        pairs = (f"{json.dumps(key)} = {as_toml(inner)}" for key, inner in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(as_toml(inner) for inner in value) + "]"
    return json.dumps(value)


def tables_under(place: Place, key: str, release: Checker) -> Iterator[Place]:
    """A key may hold a table, a list of tables, or a table for each parameter."""
    if release.expected("field", place.with_key(key, UNKNOWN_TABLE)):
        yield place.inside(key, is_list=False)
    elif release.expected("field", place.with_key(key, [UNKNOWN_TABLE])):
        yield place.inside(key, is_list=True)
    elif release.expected("field", place.with_key(key, {"spo2": UNKNOWN_TABLE})):
        yield place.inside(key, is_list=False).inside("spo2", is_list=False)


def compare_key(place: Place, key: str, old: Checker, new: Checker, findings: Findings) -> None:
    name = f"{place.name}: {key}"
    is_unknown = f"unknown field `{key}`" in new.refusal(place.with_key(key, UNKNOWN))
    if not findings.require(not is_unknown, f"{name} is gone"):
        return

    words = old.expected("variant", place.with_key(key, UNKNOWN))
    for word in words:
        is_unknown = f"unknown variant `{word}`" in new.refusal(place.with_key(key, word))
        findings.require(not is_unknown, f"{name} = {word} is gone")

    for value in [*words, *VALUES]:
        file = place.with_key(key, value)
        if not old.refusal(file):
            refusal = new.refusal(file)
            findings.require(not refusal, f"{name} = {as_toml(value)} is refused: {refusal}")


def compare(release: Tree, current: Tree) -> Findings:
    findings = Findings()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "night.csv").write_text("time,spo2\n0,97\n1,97\n2,97\n")
        old = Checker(release.binary, Path(folder))
        new = Checker(current.binary, Path(folder))

        places = list(starting_places())
        for place in places:
            refusal = old.refusal(place.file) or new.refusal(place.file)
            findings.require(not refusal, f"the smallest {place.name} is refused: {refusal}")

        while places:
            place = places.pop()
            keys = old.expected("field", place.with_key(UNKNOWN, 1))
            findings.require(bool(keys), f"the release lists no keys for {place.name}")
            for key in keys + place.unlisted_keys:
                compare_key(place, key, old, new, findings)
                places.extend(tables_under(place, key, old))
    return findings
