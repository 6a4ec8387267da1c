import json
from typing import NamedTuple

import pytest
from hypothesis import settings

import remansim
from analytic.models import CHAINS
from analytic.network.model_chain import NetworkChain
from remansim.cli import run

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def example1():
    return remansim.load_scenario("example1").system


@pytest.fixture
def by_chain(monkeypatch):
    """Solve even a network with a product form by its Markov chain."""
    monkeypatch.setitem(CHAINS, remansim.Network, NetworkChain)


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(line, *more):
        code = run([*line.split(), *map(str, more)])
        return Outcome(code, *capsys.readouterr())

    return call
