import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session", autouse=True)
def binary():
    """The binary under test, which is also put first on the path."""
    path = Path(os.environ.get("PLAN_BINARY", ROOT / "target/debug/plan")).resolve()
    assert path.is_file(), f"{path} is missing: run `cargo build`, or set PLAN_BINARY"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(path.parent), prepend=os.pathsep)
        yield path


@pytest.fixture
def mock_program(tmp_path):
    """Writes a shell script into one folder, and gives its path."""

    def write(name, body):
        path = tmp_path / "bin" / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"#!/bin/bash\n{body}\n")
        path.chmod(0o755)
        return path

    return write
