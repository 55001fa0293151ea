import pytest

from jaxnet import InputError
from jaxnet.cli import runtime


def test_the_compilation_cache_is_the_users_alone_or_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    folder = runtime._private_cache()
    assert (folder, folder.stat().st_mode & 0o777) == (tmp_path / "jaxnet", 0o700)
    folder.chmod(0o777)
    assert runtime._private_cache() is None
    folder.rmdir()
    folder.write_text("")
    assert runtime._private_cache() is None


def test_a_bad_process_number_is_refused(monkeypatch):
    monkeypatch.setenv("JAXNET_PROCESS_ID", "2")
    with pytest.raises(InputError, match="JAXNET_PROCESS_ID must be a number from 0 to 1"):
        runtime._whole_variable("JAXNET_PROCESS_ID", 0, 1)


def test_kept_programs_are_reused_and_a_damaged_one_is_replaced(spawn, tmp_path):
    def answer():
        process = spawn("-m", "jaxnet", "reliability", "pair.json", "--method=crude", "--samples=1000", "--json")
        return process.communicate(timeout=200)[0]

    first = answer()
    (kept,) = (tmp_path / "cache" / "jaxnet").iterdir()
    written = kept.stat().st_ino
    assert '"samples": 1000' in first
    assert (answer(), kept.stat().st_ino) == (first, written)
    kept.write_bytes(kept.read_bytes()[:1000])
    assert answer() == first
    assert kept.stat().st_size > 1000
