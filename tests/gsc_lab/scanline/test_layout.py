"""Any list of shots fits any AWG, and each is played as often as was asked."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gsc_lab.errors import BadInput
from gsc_lab.scanline.layout import CLOSING_REFERENCES, in_one_upload, lay_out
from gsc_lab.scanline.programs import scanline_program
from gsc_lab.scanline.relock import longest_relock, with_relock, with_standby
from gsc_lab.settings import Setup
from gsc_lab.shots import FIRST_PRECESSION_LABEL, FIRST_SETTING_LABEL, Request, Shot
from instruments.models import AWG_LIMITS
from instruments.output import check_program

LIMITS = AWG_LIMITS["AWG5014C"]
IDLE = np.full((1, 3), Setup().model.idle_mV)


def plays(request, batches):
    each = [b.groups * np.bincount(b.group_labels, minlength=request.labels) for b in batches]
    return np.sum(each, axis=0)[FIRST_SETTING_LABEL:]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    count=st.integers(1, 700),
    each=st.integers(1, 20_000),
    line=st.integers(100, 600),
    repeats=st.integers(1, 12),
    rows=st.integers(1300, 8000),
)
def test_each_shot_gets_its_number_and_few_are_wasted(count, each, line, repeats, rows):
    setup, limits = (
        Setup(scanline={"shots": line, "repeats": repeats}),
        replace(LIMITS, max_elements=rows),
    )
    request = Request([Shot([])] * count, each)
    batches = lay_out(setup, limits, request, np.random.default_rng(0))
    assert each <= plays(request, batches).min()
    assert plays(request, batches).max() < each + max(batch.groups for batch in batches)
    for batch in batches:
        assert 2 * batch.group_labels.size < rows
        for labels in batch.labels:
            assert labels.size == line
            assert np.array_equal(labels[-8:], CLOSING_REFERENCES)
            assert set(labels) >= set(range(FIRST_PRECESSION_LABEL, FIRST_SETTING_LABEL))


@pytest.mark.parametrize("tee_us", [None, 500])
@pytest.mark.parametrize("model", AWG_LIMITS)
def test_long_shots_are_split_by_the_memory(model, tee_us):
    lines = [{"channel": n, "bias_tee_us": tee_us, "delay_ns": 3 * n} for n in (1, 2, 3)]
    setup = Setup(wiring={"lines": lines})
    limits = replace(AWG_LIMITS[model], max_samples=700_000 if tee_us else 120_000)
    lengths = np.random.default_rng(1).integers(0, 9000, 30)
    request = Request([Shot([np.repeat(IDLE, n, axis=0)]) for n in lengths], 5)
    batches = lay_out(setup, limits, request, np.random.default_rng(0))
    assert 1 < len(batches) < 10
    assert plays(request, batches).tolist() == [5] * 30
    for batch in batches:
        program = scanline_program(setup, limits, request, batch)
        for way in (with_relock, with_standby):
            check_program(way(setup, limits, program, longest_relock(setup.scanline)), limits)
    first = np.unique(batches[0].labels).size - FIRST_SETTING_LABEL
    assert in_one_upload(setup, limits, request.shots) == first


def test_shares_hold_across_uploads():
    shares = np.repeat([1.0, 3.0], 450)
    request = Request([Shot([])] * 900, total=400_000, shares=shares)
    batches = lay_out(
        Setup(), replace(LIMITS, max_elements=1100), request, np.random.default_rng(0)
    )
    played = plays(request, batches)
    assert len(batches) == 2
    assert played[450:].sum() / played[:450].sum() == pytest.approx(3, rel=0.05)


def test_a_scanline_that_the_awg_cannot_hold_is_refused():
    with pytest.raises(BadInput, match=r"smaller scanline\.shots"):
        lay_out(Setup(), replace(LIMITS, max_elements=900), Request([Shot([])], 1), None)
