"""Where the tests find the project and the reference data that is kept beside it."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def shared(name):
    """A path under ../shared. The calling test is skipped where that folder is absent."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is not here")
    return path
