import itertools

import pytest


@pytest.fixture
def write(tmp_path):
    """Return a function that saves lines or bytes as a new file."""
    numbers = itertools.count()

    def save(content, name=None, encoding="utf-8"):
        path = tmp_path / (name or f"table{next(numbers)}.csv")
        if not isinstance(content, str | bytes):
            content = "\n".join(content) + "\n"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def refusal():
    """Return a function that gives the one-line message with which `read` refuses a file."""
    from mec_gym.traces import read

    def message(*arguments, **options):
        with pytest.raises(ValueError) as caught:
            read(*arguments, **options)
        assert "\n" not in str(caught.value)
        return str(caught.value)

    return message
