"""What travels over gRPC keeps its names, numbers and types. Messages may gain fields."""

import subprocess
import sys
import tempfile
from pathlib import Path

from google.protobuf.descriptor_pb2 import (
    DescriptorProto,
    EnumDescriptorProto,
    FieldDescriptorProto,
    FileDescriptorSet,
    ServiceDescriptorProto,
)
from tree import Findings, Tree


def compare(release: Tree, current: Tree) -> Findings:
    findings = Findings()
    findings.require_kept(contract(release), contract(current))
    return findings


def contract(tree: Tree) -> dict[str, str]:
    parts: dict[str, str] = {}
    for file in descriptors(tree.folder / "proto").file:
        for message in file.message_type:
            parts |= fields(file.package, message)
        for enum in file.enum_type:
            parts |= values(file.package, enum)
        for service in file.service:
            parts |= methods(file.package, service)
    return parts


def descriptors(folder: Path) -> FileDescriptorSet:
    files = [str(file.relative_to(folder)) for file in folder.rglob("*.proto")]
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "descriptors")
        protoc = [sys.executable, "-m", "grpc_tools.protoc", "--proto_path=."]
        subprocess.run([*protoc, f"--descriptor_set_out={output}", *files], cwd=folder, check=True)
        return FileDescriptorSet.FromString(output.read_bytes())


def fields(scope: str, message: DescriptorProto) -> dict[str, str]:
    name = f"{scope}.{message.name}"
    parts = {name: "a message"}
    for field in message.field:
        label = FieldDescriptorProto.Label.Name(field.label)
        kind = field.type_name or FieldDescriptorProto.Type.Name(field.type)
        description = f"{label} {kind} = {field.number}"
        if field.HasField("oneof_index"):
            description += f" in {message.oneof_decl[field.oneof_index].name}"
        parts[f"{name}.{field.name}"] = description
    for nested in message.nested_type:
        parts |= fields(name, nested)
    for enum in message.enum_type:
        parts |= values(name, enum)
    return parts


def values(scope: str, enum: EnumDescriptorProto) -> dict[str, str]:
    return {f"{scope}.{enum.name}.{value.name}": str(value.number) for value in enum.value}


def methods(scope: str, service: ServiceDescriptorProto) -> dict[str, str]:
    parts = {}
    for method in service.method:
        takes = ("stream " if method.client_streaming else "") + method.input_type
        gives = ("stream " if method.server_streaming else "") + method.output_type
        parts[f"{scope}.{service.name}/{method.name}"] = f"{takes} -> {gives}"
    return parts
