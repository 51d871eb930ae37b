"""Every command keeps its flags, arguments, choices and defaults, as `-h` lists them."""

import re
import subprocess
from pathlib import Path

from tree import Findings, Tree


def compare(release: Tree, current: Tree) -> Findings:
    findings = Findings()
    released = surface(release.binary, [])
    present = surface(current.binary, [])
    findings.require_kept(released, present)
    for name, description in present.items():
        command = name.split(":")[0]
        if description == "required" and command in released:
            findings.require(name in released, f"{name} is new, and required")
    return findings


def surface(binary: Path, command: list[str]) -> dict[str, str]:
    text = subprocess.check_output([binary, *command, "-h"], text=True)
    name = " ".join(["wardwatch", *command])
    parts = {name: "a command"}
    for entry in entries(text, "Commands"):
        child = entry.split()[0]
        if child != "help":
            parts |= surface(binary, [*command, child])

    for position, entry in enumerate(entries(text, "Arguments"), start=1):
        spelling = entry.split()[0]
        argument = f"{name}: argument {position}"
        parts[argument] = "required" if spelling.startswith("<") else "optional"
        if spelling.endswith("..."):
            parts[f"{argument} repeats"] = "allowed"
        parts |= choices_and_default(argument, entry)

    usage = text.split("Usage:")[1].splitlines()[0].split()
    for entry in entries(text, "Options"):
        spelling = re.split(r"\s{2,}", entry)[0]
        for flag in re.findall(r"(?<![\w<-])--?\w[\w-]*", spelling):
            option = f"{name}: {flag}"
            parts[option] = "required" if flag in usage else "optional"
            parts[f"{option} values"] = str(spelling.count("<"))
            parts |= choices_and_default(option, entry)
    return parts


def entries(text: str, heading: str) -> list[str]:
    """The entries under a heading. A line that is indented far continues the one before."""
    section = re.search(rf"^{heading}:\n((?:  .*\n)+)", text, re.MULTILINE)
    if section is None:
        return []
    joined = re.sub(r"\n {8,}", "  ", section[1])
    return [line.strip() for line in joined.splitlines()]


def choices_and_default(name: str, entry: str) -> dict[str, str]:
    parts = {}
    if choices := re.search(r"\[possible values: (.*?)\]", entry):
        for choice in choices[1].split(", "):
            parts[f"{name} = {choice}"] = "allowed"
    if default := re.search(r"\[default: (.*?)\]", entry):
        parts[f"{name} default"] = default[1]
    return parts
