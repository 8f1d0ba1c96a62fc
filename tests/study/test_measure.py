"""Time and memory of one call."""

import os
import sys
import time

import numpy as np
import pytest

from shipems import ShipemsError
from shipems.report import measure


def hold(megabytes, tally):
    with tally.open("a") as file:
        file.write("x")
    held = np.ones(megabytes * 10**6, dtype=np.uint8)
    time.sleep(0.3)
    return os.getpid(), held.size


@pytest.mark.parametrize("launcher", [False, True])
def test_it_measures_the_process_that_does_the_work(tmp_path, monkeypatch, launcher):
    if launcher:  # as python.exe is in a Windows venv
        if sys.platform == "win32":
            pytest.skip("needs a shell script")
        (script := tmp_path / "python").write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\nexit $?\n')
        script.chmod(0o755)
        monkeypatch.setattr(sys, "executable", str(script))
    found = measure(hold, 200, tally=tmp_path / "tally")
    assert found.value[0] != os.getpid()
    assert found.peak_mb - found.imports_mb == pytest.approx(200, abs=20)
    assert found.seconds >= 0.3
    assert (tmp_path / "tally").read_text() == "x"


def test_a_failed_call_gives_its_cause():
    with pytest.raises(ShipemsError, match="ZeroDivisionError"):
        measure(divmod, 1, 0)
