"""Compiled code is reused only while it is right. Each case compiles a small package of its own."""

import importlib
import sys

import numba
import pytest

from modelling.compiling import code_cache

KERNEL = """
from modelling.compiling.decorators import vectorised
from toy.sizes import BLOCK

@vectorised
def blocks(count):
    return count * BLOCK
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    (package := tmp_path / "toy").mkdir()
    for name, text in {"__init__": "", "sizes": "BLOCK = 8", "kernel": KERNEL}.items():
        (package / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(code_cache.AppDirs, "user_cache_dir", str(tmp_path / "user"))
    return package


def start_afresh():
    """Import the package as a new process would. Give the kernel's answer, and whether its code came from the cache."""
    code_cache._sources.cache_clear()
    for name in ("toy", "toy.sizes", "toy.kernel"):
        sys.modules.pop(name, None)
    blocks = importlib.import_module("toy.kernel").blocks
    return blocks(2), any(blocks.stats.cache_hits.values())


def test_a_constant_in_another_file_is_part_of_the_key(toy):
    assert [start_afresh(), start_afresh()] == [(16, False), (16, True)]
    (toy / "sizes.py").write_text("BLOCK = 4")
    assert [start_afresh(), start_afresh()] == [(8, False), (8, True)]
    assert len(list((toy / "__pycache__").iterdir())) == 1


def test_a_library_version_is_part_of_the_key(toy, monkeypatch):
    start_afresh()
    monkeypatch.setattr("llvmlite.__version__", "0.0")
    assert start_afresh() == (16, False)


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:999] + bytes([data[999] ^ 1]) + data[1000:]],
    ids=["empty", "cut short", "one bit"],
)
def test_a_damaged_file_is_replaced(toy, damage):
    start_afresh()
    (file,) = (toy / "__pycache__").iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [start_afresh(), start_afresh()] == [(16, False), (16, True)]


def test_the_users_folder_stands_in_for_one_that_cannot_be_written(toy):
    (toy / "__pycache__").touch()  # a file in its way stops even the superuser
    assert [start_afresh(), start_afresh()] == [(16, False), (16, True)]


def test_with_nowhere_to_write_every_start_compiles(toy):
    (toy / "__pycache__").touch()
    (toy.parent / "user").touch()
    assert [start_afresh(), start_afresh()] == [(16, False)] * 2
