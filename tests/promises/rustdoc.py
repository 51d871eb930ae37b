"""The public items of a workspace's libraries, from rustdoc's JSON."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tree import Tree

Json = dict[str, Any]


@dataclass(frozen=True)
class Item:
    crate: Json
    id: int

    @property
    def data(self) -> Json:
        data: Json = self.crate["index"][str(self.id)]
        return data

    @property
    def kind(self) -> str:
        kind: str = next(iter(self.data["inner"]))
        return kind

    @property
    def inner(self) -> Any:
        return self.data["inner"][self.kind]

    @property
    def is_generated(self) -> bool:
        """Whether a build script wrote it, as it does the gRPC types."""
        span = self.data["span"]
        return span is not None and "/out/" in span["filename"]

    def others(self, ids: list[int | None]) -> list["Item"]:
        return [
            Item(self.crate, id) for id in ids if id is not None and str(id) in self.crate["index"]
        ]


def definition(crate: Json, id: int) -> str:
    """The path at which an item is defined, through private modules. Any crate may hold it."""
    return "::".join(crate["paths"][str(id)]["path"])


class Workspace:
    def __init__(self, tree: Tree) -> None:
        self.crates = document(tree)
        self.defined: dict[str, Item] = {}
        for crate in self.crates.values():
            for id, summary in crate["paths"].items():
                if summary["crate_id"] == 0 and id in crate["index"]:
                    self.defined[definition(crate, id)] = Item(crate, int(id))

        self.public: dict[str, Item] = {}
        for name, crate in self.crates.items():
            self.public.update(self.exports(name, Item(crate, crate["root"])))

    def exports(self, path: str, module: Item) -> Iterator[tuple[str, Item]]:
        for member in module.others(module.inner["items"]):
            if member.data["visibility"] != "public":
                continue
            name = member.inner["name"] if member.kind == "use" else member.data["name"]
            item = self.target(member)
            yield f"{path}::{name}", item
            if item.kind == "module":
                yield from self.exports(f"{path}::{name}", item)

    def target(self, item: Item) -> Item:
        """What a re-export, or an alias that only renames a type, stands for."""
        if item.kind == "use":
            id = item.inner["id"]
        elif item.kind == "type_alias" and "resolved_path" in item.inner["type"]:
            named = item.inner["type"]["resolved_path"]
            if named["args"] is not None:
                return item
            id = named["id"]
        else:
            return item
        return self.defined.get(definition(item.crate, id), item)


def document(tree: Tree) -> dict[str, Json]:
    """Each library's JSON, by the library's name."""
    tree.cargo(
        *["doc", "--workspace", "--lib", "--no-deps"],
        # Stable rustdoc writes JSON only when told to act as a nightly one. That rebuilds some
        # dependencies, so it gets a folder of its own.
        RUSTC_BOOTSTRAP="1",
        RUSTDOCFLAGS="-Z unstable-options --output-format json --cap-lints allow "
        "--document-private-items --document-hidden-items",
        CARGO_TARGET_DIR=str(tree.folder / "target/promises/rustdoc"),
    )
    crates = {}
    for package in json.loads(tree.cargo("metadata", "--no-deps", "--format-version=1"))[
        "packages"
    ]:
        for target in package["targets"]:
            if target["kind"] == ["lib"]:
                file = tree.folder / f"target/promises/rustdoc/doc/{target['name']}.json"
                crates[target["name"]] = json.loads(file.read_text())
    return crates
