"""Describes each public item, so that two versions can be compared type by type."""

import json
from typing import Any

from rustdoc import Item, Json, Workspace, definition

AUTO_TRAITS = {"Send", "Sync", "Unpin", "UnwindSafe", "RefUnwindSafe"}
# The compiler implements these by itself, and no stable program can name them.
INTERNAL_TRAITS = {"StructuralPartialEq", "TrivialClone"}


class Signatures:
    """`described` maps a public path, of an item or of a member, to its types as text."""

    def __init__(self, workspace: Workspace, released_paths: set[str]) -> None:
        # A type goes by a path that it had in the release, wherever it is defined today and
        # whatever other names it has gained.
        self.names: dict[str, str] = {}
        for path in sorted(workspace.public, key=lambda path: (path not in released_paths, path)):
            item = workspace.public[path]
            self.names.setdefault(definition(item.crate, item.id), path)

        self.described: dict[str, str] = {}
        for path, item in workspace.public.items():
            self.add(path, item, path)

    def add(self, path: str, item: Item, owner: str) -> None:
        inner = item.inner
        if not item.is_generated:
            self.described[path] = self.text(item, self.own_types(item), owner)
            for member in members(item):
                self.add(f"{path}::{member.data['name']}", member, owner)
        if item.kind in ("struct", "enum"):
            for block in item.others(inner["impls"]):
                # Of a generated type, only what was added by hand is promised.
                if not (item.is_generated and (block.is_generated or block.inner["is_synthetic"])):
                    self.add_impl(path, block)

    def add_impl(self, path: str, block: Item) -> None:
        inner = block.inner
        if inner["blanket_impl"] or inner["is_negative"]:
            return
        owner = self.text(block, inner["for"], "")
        if inner["trait"] is None:
            for method in block.others(inner["items"]):
                if method.data["visibility"] == "public":
                    self.add(f"{path}::{method.data['name']}", method, owner)
            return

        trait = definition(block.crate, inner["trait"]["id"]).split("::")[-1]
        if trait in INTERNAL_TRAITS or (inner["is_synthetic"] and trait not in AUTO_TRAITS):
            return
        header = f"impl {self.text(block, inner['trait'], owner)} for {owner}"
        if "<private>" in header:
            return
        self.described[f"{path}: {header}"] = self.text(block, inner["generics"], owner)
        for member in block.others(inner["items"]):
            if member.kind == "assoc_type":
                self.add(f"{path}: {header}: {member.data['name']}", member, owner)

    def own_types(self, item: Item) -> Any:
        """The part of an item that a caller depends on, apart from its members."""
        inner = item.inner
        match item.kind:
            case "function":
                inputs = [kind for _name, kind in inner["sig"]["inputs"]]
                is_async = inner["header"]["is_async"]
                return [inner["generics"], inputs, inner["sig"]["output"], {"async": is_async}]
            case "struct_field":
                return inner
            case "constant" | "static" | "assoc_const" | "assoc_type" | "type_alias":
                return inner["type"]
            case "struct" | "enum":
                return [item.kind, inner["generics"]]
            case "trait":
                return [inner["generics"], inner["bounds"]]
            case _:
                return item.kind

    def text(self, item: Item, node: Any, owner: str) -> str:
        """A piece of rustdoc's tree, with names in place of ids and without its empty parts."""
        if isinstance(node, list):
            return "(" + ", ".join(self.text(item, part, owner) for part in node) + ")"
        if not isinstance(node, dict):
            return node if isinstance(node, str) else json.dumps(node)
        if node == {"generic": "Self"}:
            return owner
        if "id" in node and "path" in node:
            arguments = self.text(item, node["args"], owner) if node["args"] else ""
            return self.name(item.crate, node["id"]) + arguments

        parts = {key: part for key, part in node.items() if part not in (None, False, [])}
        if len(parts) == 1 and parts.keys() <= {"resolved_path", "type", "args", "angle_bracketed"}:
            return self.text(item, next(iter(parts.values())), owner)
        pairs = (f"{key}: {self.text(item, part, owner)}" for key, part in parts.items())
        return "{" + ", ".join(pairs) + "}"

    def name(self, crate: Json, id: int) -> str:
        path = definition(crate, id)
        if not path.startswith("wardwatch"):
            return path
        return self.names.get(path, "<private>")


def members(item: Item) -> list[Item]:
    """The variants, fields or trait items that a program can name."""
    if item.kind == "enum":
        return item.others(item.inner["variants"])
    if item.kind == "trait":
        return item.others(item.inner["items"])
    if item.kind not in ("struct", "variant") or isinstance(item.inner["kind"], str):
        return []
    ((shape, fields),) = item.inner["kind"].items()
    found = item.others(fields if shape == "tuple" else fields["fields"])
    return [one for one in found if item.kind == "variant" or one.data["visibility"] == "public"]
