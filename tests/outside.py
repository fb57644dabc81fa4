"""Reference data that is not part of the project. Tests that read it skip when it is absent."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHARED = Path(os.environ.get("COHORTCAST_SHARED", ROOT.parent / "shared"))


def outside(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"reference data is absent: {relative}")
    return path
