"""Whatever keeps a user waiting says what it is."""

import time

from mpi_gibbs import notices


def wait_for(caplog, text):
    deadline = time.monotonic() + 60
    while text not in caplog.text and time.monotonic() < deadline:
        time.sleep(0.01)


def test_only_the_innermost_long_block_speaks(caplog, monkeypatch):
    with notices.announcing("a moment"):
        pass
    monkeypatch.setattr(notices, "_PATIENCE", 0.4)
    with notices.announcing("piloting"):
        with notices.announcing("compiling"):
            wait_for(caplog, "compiling")
        assert caplog.messages == ["note: compiling"]
        wait_for(caplog, "piloting")
    assert caplog.messages == ["note: compiling", "note: piloting"]
