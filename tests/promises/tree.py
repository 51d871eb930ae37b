"""A version of the source, and what a comparison of two has found."""

import os
import subprocess
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
WORK = TOP / "target/promises"


@dataclass
class Tree:
    folder: Path

    @staticmethod
    def current() -> "Tree":
        return Tree(TOP)

    @staticmethod
    def at(commit: str) -> "Tree":
        folder = WORK / commit
        if not folder.exists():
            archive = subprocess.check_output(["git", "archive", commit], cwd=TOP)
            unfinished = WORK / f"{commit}.part"
            unfinished.mkdir(parents=True, exist_ok=True)
            subprocess.run(["tar", "-x"], input=archive, cwd=unfinished, check=True)
            unfinished.rename(folder)
        return Tree(folder)

    def cargo(self, *arguments: str, **variables: str) -> str:
        environment = os.environ | {"CARGO_TARGET_DIR": str(self.folder / "target")} | variables
        command = ["cargo", *arguments, "--locked", "--quiet"]
        return subprocess.check_output(command, cwd=self.folder, env=environment, text=True)

    @cached_property
    def binary(self) -> Path:
        self.cargo("build")
        return self.folder / "target/debug/wardwatch"


@dataclass
class Findings:
    checked: int = 0
    broken: list[str] = field(default_factory=list)

    def require(self, holds: bool, otherwise: str) -> bool:
        self.checked += 1
        if not holds:
            self.broken.append(otherwise)
        return holds

    def require_kept(self, released: dict[str, str], current: dict[str, str]) -> None:
        """Each released thing, by name, must still be there with the same description."""
        for name, was in sorted(released.items()):
            if name in current:
                self.require(current[name] == was, f"{name} was {was}, and is {current[name]}")
            else:
                self.require(False, f"{name} is gone")
