import threading

import pytest

from gsc_lab.runtime import progress
from gsc_lab.runtime.progress import Activity, busy, followed
from measurements.display.progress import progress_line, showing_progress


@pytest.fixture
def clock(monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: now_s[0])
    monkeypatch.setattr(progress, "Activity", lambda *given: Activity(*given, began_s=now_s[0]))
    return now_s


def test_the_time_left_follows_the_pace_of_the_shots_and_leaves_the_upload_out(clock):
    with followed() as now, busy("Iteration 3"), busy("measuring", 40_000, "shots") as shots:
        with busy("uploading 2 MB", expected_s=18):
            assert progress_line(now, 5) == "Iteration 3: uploading 2 MB, about 13 s left"
            assert progress_line(now, 30) == "Iteration 3: uploading 2 MB, 30 s so far"
            clock[0] = 30
        clock[0] = 34
        shots.reach(10_000)
        line = progress_line(now, 34)
    assert line == "Iteration 3: measuring, 10,000 of 40,000 shots, about 12 s left"
    assert progress_line(now, 34) == ""


def test_the_line_is_shown_while_the_run_blocks_and_is_cleared_after_an_interrupt():
    lines, seen = [], threading.Event()

    def show(line):
        lines.append(line)
        if line:
            seen.set()

    with pytest.raises(KeyboardInterrupt), showing_progress(show, 0.001), busy("uploading"):
        assert seen.wait(60)
        raise KeyboardInterrupt
    assert any(line.startswith("uploading") for line in lines) and lines[-1] == ""
