from pathlib import Path

import pytest

from gep_core.support.atomic import replacing, write_atomically


def test_failed_write_leaves_the_old_file_and_no_draft(tmp_path: Path) -> None:
    path = tmp_path / "plan.csv"
    write_atomically(path, "Kraftwerk Süd\r\n")

    def write_half():
        with replacing(path) as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert path.read_bytes() == "Kraftwerk Süd\r\n".encode()
    assert list(tmp_path.iterdir()) == [path]


def test_failure_names_the_file_and_not_its_draft(tmp_path: Path) -> None:
    with pytest.raises(FileNotFoundError, match=r"absent/plan\.csv'$"):
        write_atomically(tmp_path / "absent/plan.csv", "")


def test_two_writers_share_no_draft(tmp_path: Path) -> None:
    path = tmp_path / f"{'long' * 60}.csv"
    with replacing(path) as draft:
        draft.write_text("last")
        write_atomically(path, b"first")
        assert (path.read_text(), draft.suffix) == ("first", ".csv")
    assert path.read_text() == "last"
