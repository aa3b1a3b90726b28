import errno
import threading

import pytest
from filelock import FileLock

from napari_weenie import WeenieError
from napari_weenie.io.files import claimed, write_text


def test_a_claim_is_never_granted_twice(tmp_path):
    holders = []
    overlaps = []

    def compete():
        for _ in range(300):
            try:
                with claimed(tmp_path / "result"):
                    holders.append(1)
                    (tmp_path / "result").touch()
                    overlaps.append(len(holders))
                    holders.pop()
            except WeenieError:
                pass

    threads = [threading.Thread(target=compete) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert set(overlaps) == {1}


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_drive_without_locks_can_be_written(number, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(number, "no locks")

    monkeypatch.setattr(FileLock, "acquire", refuse)
    write_text(tmp_path / "result", "whole")
    assert (tmp_path / "result").read_text() == "whole"
