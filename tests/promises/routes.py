"""Every route still takes what it took and gives what it gave.

A system test keeps docs/openapi equal to what the servers do, so those files are compared.
"""

import json
import re
from dataclasses import dataclass
from typing import Any

from tree import Findings, Tree

Json = dict[str, Any]

# The attributes of a schema that decide how a value is written.
FORM = ["type", "format"]


def compare(release: Tree, current: Tree) -> Findings:
    findings = Findings()
    for file in sorted((release.folder / "docs/openapi").glob("*.json")):
        was = Description.read(release, file.name)
        now = Description.read(current, file.name)
        findings.require_kept(was.offers, now.offers)
        for demand in sorted(now.demands):
            owner = demand.rsplit(" ", 1)[0]
            is_new_in_old = demand not in was.demands and owner in was.offers
            findings.require(not is_new_in_old, f"{demand} has become required")
    for route in sorted(undescribed_routes(release)):
        findings.require(route in undescribed_routes(current), f"{route} is gone")
    return findings


def undescribed_routes(tree: Tree) -> set[str]:
    """Such as /healthz, which OpenAPI does not list, each with the service that has it."""
    routes = set()
    for service in ["bed-node", "ward-hub"]:
        for file in (tree.folder / service / "src").rglob("*.rs"):
            for path in re.findall(r'\.route\(\s*"([^"]+)"', file.read_text()):
                routes.add(f"{service} {path}")
    return routes


@dataclass
class Description:
    """One OpenAPI file, flattened. A name is a route, and then the way down to one field."""

    schemas: Json
    # What a client may rely on.
    offers: dict[str, str]
    # What a client must send.
    demands: set[str]

    @staticmethod
    def read(tree: Tree, name: str) -> "Description":
        api = json.loads((tree.folder / "docs/openapi" / name).read_text())
        description = Description(api["components"]["schemas"], {}, set())
        for path, operations in api["paths"].items():
            for method, operation in operations.items():
                route = f"{name} {method.upper()} {api['servers'][0]['url']}{path}"
                description.add_operation(route, operation)
        return description

    def add_operation(self, route: str, operation: Json) -> None:
        self.offers[route] = "a route"
        for parameter in operation.get("parameters", []):
            name = f"{route} {parameter['in']}:{parameter['name']}"
            self.add_schema(name, parameter["schema"], is_request=True)
            if parameter["required"]:
                self.demands.add(name)

        body = operation.get("requestBody", {})
        if body.get("required"):
            self.demands.add(f"{route} body")
        for media, content in body.get("content", {}).items():
            self.add_schema(f"{route} takes {media}", content.get("schema", {}), is_request=True)

        for status, response in operation["responses"].items():
            self.offers[f"{route} {status}"] = "an answer"
            for media, content in response.get("content", {}).items():
                name = f"{route} {status} {media}"
                self.add_schema(name, content.get("schema", {}), is_request=False)

    def add_schema(self, name: str, schema: Json, is_request: bool) -> None:
        if "$ref" in schema:
            schema = self.schemas[schema["$ref"].split("/")[-1]]
        self.offers[name] = "present"
        form = [str(schema[key]) for key in FORM if key in schema]
        if form:
            self.offers[f"{name} <{' '.join(form)}>"] = "a form"
        for value in schema.get("enum", []):
            self.offers[f"{name} = {value}"] = "a value"

        for field in schema.get("required", []):
            if is_request:
                self.demands.add(f"{name} {field}")
            else:
                self.offers[f"{name} always has {field}"] = "required"
        for field, inner in schema.get("properties", {}).items():
            self.add_schema(f"{name} {field}", inner, is_request)
        for key in ["items", "additionalProperties"]:
            if isinstance(schema.get(key), dict):
                self.add_schema(f"{name} *", schema[key], is_request)
        for key in ["allOf", "anyOf", "oneOf"]:
            for inner in schema.get(key, []):
                self.add_schema(name, inner, is_request)
