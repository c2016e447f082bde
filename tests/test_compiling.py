import importlib
import sys

import pytest

from thesis_lib import compiling

pytestmark = pytest.mark.skipif(not compiling.numba_available(), reason="numba is not installed")


@pytest.fixture
def start(tmp_path, monkeypatch):
    """A function that loads a kernel as a new process would, and says if the cache served it."""
    code = "from thesis_lib.compiling import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
    (tmp_path / "toy_kernel.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))

    def from_cache():
        twice = importlib.import_module("toy_kernel").twice
        assert twice(21.0) == 42
        del sys.modules["toy_kernel"]
        return bool(twice.stats.cache_hits)

    return from_cache


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_written_again(start, tmp_path, suffix):
    assert [start(), start()] == [False, True]
    [file] = tmp_path.rglob(f"*.{suffix}")
    whole = file.read_bytes()
    third = len(whole) // 3
    for damaged in (b"", whole[:third], whole[:third] + bytes(64) + whole[third + 64 :]):
        file.write_bytes(damaged)
        assert [start(), start()] == [False, True]


def test_a_full_disk_costs_only_the_cache(start, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._open_for_write", full)
    assert [start(), start()] == [False, False]


def test_a_numba_without_the_classes_of_its_cache_still_compiles(start, monkeypatch):
    monkeypatch.delitem(sys.modules, "thesis_lib.kernel_cache", raising=False)
    monkeypatch.delattr("numba.core.caching.CompileResultCacheImpl")
    assert [start(), start()] == [False, False]
