"""A file is written whole or not at all."""

import pytest

from d2du_env._atomic import atomic_write


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "new folder" / "result"
    with atomic_write(path) as file:
        file.write(b"old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    with pytest.raises(FileExistsError, match="exists"), atomic_write(path, overwrite=False):
        pass
    assert [(found, found.read_bytes()) for found in path.parent.iterdir()] == [(path, b"old")]
