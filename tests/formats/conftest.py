import pytest

from jaxnet.errors import InputError
from jaxnet.formats.reading import read


@pytest.fixture
def load(tmp_path):
    """Save text or bytes under a name, and read the file."""

    def load(content, name="net.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return load


@pytest.fixture
def refusal(load):
    """The message with which a file is refused, checked to name the file."""

    def refusal(content, name="net.csv", **options):
        with pytest.raises(InputError) as caught:
            load(content, name, **options)
        assert f"{name}: " in str(caught.value)
        return str(caught.value)

    return refusal


@pytest.fixture
def written(tmp_path, monkeypatch):
    """Save texts or bytes as t1.csv and so on in the working folder, and give their names."""
    monkeypatch.chdir(tmp_path)

    def written(contents):
        names = [f"t{place}.csv" for place in range(1, len(contents) + 1)]
        for name, content in zip(names, contents, strict=True):
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return names

    return written


@pytest.fixture
def saved(tmp_path):
    """Save text under a name, and give its path."""

    def saved(content, name):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content, encoding="utf-8")
        return tmp_path / name

    return saved
