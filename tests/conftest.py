import io
import json
import os
import sys
from typing import NamedTuple

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    def refused(self, *words):
        """One message that holds these words, and no result."""
        assert (self.code, self.out) == (2, "")
        assert self.err.count("Error:") == 1
        for word in words:
            assert word in self.err
        return True


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("WEAKIV_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("WEAKIV_TABLES", raising=False)


@pytest.fixture
def weakiv(capsys, monkeypatch):
    """Run a command in this process. Text is split at spaces; a path or a list is taken as it is."""
    from weakiv_cli.cli.main import run

    def call(*parts, stdin=b""):
        words = [
            str(word)
            for part in parts
            for word in (part.split() if isinstance(part, str) else part if isinstance(part, list) else [part])
        ]
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        return Outcome(run(words), *capsys.readouterr())

    return call
