import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gsc_lab.errors import BadInput
from gsc_lab.files.pulse_file import (
    MAX_SAMPLES,
    read_pulse,
    read_pulse_in_range,
    read_pulses,
    require_in_range,
    write_pulse,
)

HEADER = "eps12_mV,eps23_mV,eps34_mV\n"
PLAIN = HEADER + "0.5,-1.25,0\n-1.468,0.002,0.6\n"
PULSE = np.array([[0.5, -1.25, 0], [-1.468, 0.002, 0.6]])
RANGE = (-1.4688, 0.6528)
quick = settings(max_examples=50, derandomize=True, deadline=None, database=None)


def saved(folder, text):
    path = folder / "pulse.csv"
    path.write_text(text, encoding="utf-8")
    return path


@quick
@given(
    arrays(
        float,
        st.tuples(st.integers(1, 6), st.just(3)),
        elements=st.floats(allow_nan=False, allow_infinity=False),
    )
)
def test_a_written_pulse_reads_back_exactly(tmp_path_factory, pulse):
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    write_pulse(path, pulse)
    assert path.read_bytes().startswith(HEADER.encode())
    assert read_pulse(path).tobytes() == pulse.tobytes()


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t").replace(".", ","),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", " , "),
        PLAIN.replace("-", "−"),
        PLAIN.replace("\n", ",,\n"),
        PLAIN.replace("\n", "\n\n,,\n# a note\n"),
        PLAIN.upper(),
        "# " + PLAIN,
        PLAIN.replace(HEADER, HEADER + "mV,(mV),[mV]\n"),
        "# Columns: eps12_mV eps23_mV eps34_mV\n" + PLAIN,
        "sep=,\nCNOT of Tuesday, second try\n\n" + PLAIN,
        HEADER + '"0,5","-1,25","0"\n"-1,468","2E-3","+,6"',
        ",eps34 (mV),eps12 (mV),eps23 (mV),note\n0,0,0.5,-1.25,up\n1,0.6,-1.468,0.002\n",
    ],
)
def test_saved_variants_give_the_same_pulse(tmp_path, text):
    np.testing.assert_array_equal(read_pulse(saved(tmp_path, text)), PULSE)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        ("0,0,0\n", "line 1: expected the header eps12_mV,eps23_mV,eps34_mV"),
        ("Title\n" + PLAIN.replace("_mV", "_V"), "line 2: expected the header"),
        ("eps12_mV," + PLAIN, "two columns are headed eps12_mV"),
        ("0,0,0\n" + PLAIN, "line 1: a row of numbers is above the header"),
        (PLAIN + "\n0,nan,0\n", "line 5: eps23_mV is 'nan'"),
        (PLAIN + "0,1e999,0\n", "line 4: eps23_mV is '1e999'"),
        (PLAIN + "#REF!,0,0\n", "line 4: eps12_mV is '#REF!'"),
        (PLAIN.replace(HEADER, HEADER + "V,V,V\n"), "line 2: eps12_mV is 'V'"),
        (PLAIN + "0,0\n", "line 4: eps34_mV has no value"),
        (HEADER + "0,5,-1,25,0,1\n", "line 2: 6 values under 3 headings"),
        (HEADER + '"1,250",0,0\n', "line 2: .* decimals or thousands"),
        (HEADER.replace(",", ";") + "0,5;1.250;0,1\n", "line 2: eps23_mV .* mixes"),
        pytest.param(HEADER + "0,0,0\n" * (MAX_SAMPLES + 1), "limit of 10,000 rows", id="long"),
    ],
)
def test_a_broken_file_is_refused_with_line_and_cause(tmp_path, text, cause):
    with pytest.raises(BadInput, match=rf"pulse\.csv.*{cause}"):
        read_pulse(saved(tmp_path, text))


@quick
@given(st.text('0123456789,;.-e"# \t\n', max_size=30))
def test_any_rows_give_a_finite_pulse_or_bad_input(tmp_path_factory, rows):
    try:
        pulse = read_pulse(saved(tmp_path_factory.getbasetemp(), PLAIN + rows))
    except BadInput as error:
        assert "pulse.csv, line" in str(error)
    else:
        np.testing.assert_array_equal(pulse[:2], PULSE)
        assert np.isfinite(pulse).all()


def test_comments_do_not_count_against_the_rows(tmp_path):
    text = HEADER + "# a note\n" * 500 + "0,0,0\n" * MAX_SAMPLES
    assert len(read_pulse(saved(tmp_path, text))) == MAX_SAMPLES


@pytest.mark.parametrize("typed", ["1,250.5", "1.250,5", "1 250,5", "1'250.5"])
def test_thousands_are_grouped_where_the_decimal_mark_is_clear(tmp_path, typed):
    assert read_pulse(saved(tmp_path, f'{HEADER}"{typed}",0,0'))[0, 0] == 1250.5


def test_an_out_of_range_sample_is_named(tmp_path):
    path = saved(tmp_path, "Title\n" + PLAIN + "0,0.7,0\n")
    assert read_pulse(path)[2, 1] == 0.7
    with pytest.raises(BadInput, match=r"line 5 \(row 3\): eps23_mV is 0.7 mV.* 0.6528 mV"):
        read_pulse_in_range(path, RANGE)
    with pytest.raises(BadInput, match="CNOT, row 1: eps34_mV is nan"):
        require_in_range(np.array([[0, 0, np.nan]]), RANGE, "CNOT")


def test_dac_rounding_past_the_range_is_accepted_and_not_clipped(tmp_path):
    assert read_pulse_in_range(saved(tmp_path, HEADER + "-1.4691,0,0"), RANGE)[0, 0] == -1.4691


def test_a_pulse_that_could_not_be_read_back_is_not_written(tmp_path):
    with pytest.raises(BadInput, match="finite"):
        write_pulse(tmp_path / "CNOT.csv", PULSE * np.nan)
    assert not list(tmp_path.iterdir())


def test_pulses_are_found_in_a_folder_or_a_run_folder(tmp_path):
    with pytest.raises(BadInput, match="no pulse file"):
        read_pulses(tmp_path)
    write_pulse(tmp_path / "pulses" / "CNOT.csv", PULSE)
    write_pulse(tmp_path / "pulses" / "x1_THETA.CSV", -PULSE)
    for folder in (tmp_path, tmp_path / "pulses"):
        pulses = read_pulses(folder)
        assert list(pulses) == ["CNOT", "X1_theta"]
        np.testing.assert_array_equal(pulses["X1_theta"], -PULSE)
    write_pulse(tmp_path / "CNOT.csv", PULSE)
    with pytest.raises(BadInput, match="both pulses for CNOT"):
        read_pulses(tmp_path)
