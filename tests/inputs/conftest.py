import pytest


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A function that saves text or bytes as given and returns the path."""
    path = tmp_path_factory.mktemp("inputs") / "input.dat"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
