import io

import pytest

import manifoldtests as mt


@pytest.fixture(scope="session")
def read():
    """Read a file's contents."""

    def run(content, convention=None, **options):
        raw = content.encode() if isinstance(content, str) else content
        return mt.io.read(io.BytesIO(raw), convention, **options)

    return run
