import pytest

from orbench.instances.readers.importer import ImportOptions, read_file


@pytest.fixture
def write(tmp_path):
    def call(content, name="input"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return call


@pytest.fixture
def read(write):
    """Imports text or bytes from a file whose name tells nothing of its format."""
    return lambda content, name="input", **options: read_file(
        write(content, name), ImportOptions(**options)
    )


@pytest.fixture
def table(read):
    """The same, with a fleet."""
    return lambda content, **options: read(
        content, **{"vehicles": 2, "capacity": 50, "duration": 100} | options
    )
