import os
import stat

import pytest

from rbfsolve import ScenarioError
from rbfsolve.files import atomic_write, check_writable


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.txt"
    path.write_text("old")
    return path


def test_the_old_file_stays_until_the_block_ends(old):
    with atomic_write(old) as temporary:
        temporary.write_text("new")
        assert old.read_text() == "old"
    assert old.read_text() == "new"
    assert list(old.parent.iterdir()) == [old]


def test_an_interruption_leaves_only_the_old_file(old):
    def interrupted():
        with atomic_write(old) as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


def test_a_new_file_gets_the_usual_permissions(old):
    with atomic_write(old.with_name("new.txt")):
        pass
    assert old.with_name("new.txt").stat().st_mode == old.stat().st_mode


def test_a_replaced_file_keeps_its_permissions_and_links(old):
    old.chmod(0o640)
    link = old.with_name("latest.txt")
    link.symlink_to(old)
    with atomic_write(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink()
    assert old.read_text() == "new"
    assert stat.S_IMODE(old.stat().st_mode) == 0o640


def test_a_read_only_file_is_refused(old):
    old.chmod(0o444)
    with pytest.raises(ScenarioError, match="read-only"), atomic_write(old):
        pass
    assert old.read_text() == "old"


def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ScenarioError, match="not an ordinary file"):
        check_writable(tmp_path / "pipe")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("missing/a.nc", "no folder"),
        ("old.txt/a.nc", "no folder"),
        (".", "is a folder"),
        ("results/", "is a folder"),
        ("x" * 300, "too long"),
    ],
    ids=["missing", "under a file", "folder", "slash", "long"],
)
def test_impossible_paths_name_the_cause(old, name, cause):
    with pytest.raises(ScenarioError, match=cause) as caught:
        check_writable(f"{old.parent}/{name}")
    assert isinstance(caught.value, OSError)
