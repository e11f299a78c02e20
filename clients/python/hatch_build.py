"""Generates the package `idc.v1` from the .proto files, whenever the client is built."""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Generate(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        shutil.rmtree(root / "src/idc/v1", ignore_errors=True)
        files = sorted((root / "proto/idc/v1").glob("*.proto"))
        names = [f"idc/v1/{file.name}" for file in files if not file.name.startswith("peer")]
        outputs = [f"--{kind}_out=src" for kind in ("python", "pyi", "grpc_python")]
        protoc = [sys.executable, "-m", "grpc_tools.protoc", "--proto_path=proto"]
        subprocess.run([*protoc, *outputs, *names], cwd=root, check=True)
        (root / "src/idc/v1/__init__.py").touch()
