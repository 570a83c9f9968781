import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from gsc_lab.errors import BadInput
from gsc_lab.values import Frozen
from measurements.card.validation import validate
from measurements.card.yaml_file import read_tree

quick = settings(max_examples=50, derandomize=True, deadline=None, database=None)
PLAIN = "a:\n  b: [1, 2.5]\n  c: text\n"
ALIAS_BLOW_UP = "a0: &a0 [0]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]\n" for n in range(12)
)
ALIAS_CHAIN = "a0: &a0 [0]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(40))


def read_yaml(path):
    return read_tree(path).plain()


def load_yaml_as(path, settings_class):
    return validate(read_tree(path), settings_class)


def saved(folder, text):
    path = folder / "file.yaml"
    path.write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("  ", "\t"),
        PLAIN.replace(" ", "\u00a0"),
        PLAIN.replace(": ", ":\t").replace("\n", "\t\n"),
        f"---\n{PLAIN}---\n",
        '{"a": {"b": [1, 2.5], "c": "text"}}',
        "a:\n  <<: {b: [1, 2.5], c: other}\n  c: text\n",
    ],
)
def test_typed_variants_give_the_same_data(tmp_path, text):
    assert read_yaml(saved(tmp_path, text)) == {"a": {"b": [1, 2.5], "c": "text"}}


@quick
@given(
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats(-1e9, 1e9) | st.text("ab :#'"),
        lambda inner: st.lists(inner) | st.dictionaries(st.text("abc", min_size=1), inner),
        max_leaves=8,
    )
)
def test_what_ruamel_writes_is_read_back(tmp_path_factory, data):
    text = io.StringIO()
    YAML().dump(data, text)
    assert read_yaml(saved(tmp_path_factory.getbasetemp(), text.getvalue())) == data


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: 1\nb: 2\na: 3\n", "line 3: a is given twice; see .*line 1"),
        ("a: 1\nb: [1, 2\nc: 3\n", "line 2: not valid YAML"),
        ('a: "C:\\Users\\lab"\n', "line 1: .*Windows path"),
        ("a:\n  b:\n\tc: 1\n", "line 3: .*tabs and spaces"),
        ("a: 1\n---\nb: 2\n", "line 3: a second document"),
        ("a: !!python/name:math.pi\n", "line 1: the tag"),
        ("a: &a [*a]\n", "line 1: .*no finished &a"),
        pytest.param("[" * 100 + "]" * 100, "limit of 32 levels", id="deep"),
        pytest.param(ALIAS_CHAIN, "limit of 32 levels", id="deep through aliases"),
        pytest.param(ALIAS_BLOW_UP, "limit of 50,000 values", id="wide through aliases"),
        pytest.param("".join(f"k{n}:\n" for n in range(1001)), "limit of 1,000 keys", id="keys"),
        pytest.param("#" * 1_000_001, "limit of 1 MB", id="large"),
    ],
)
def test_a_broken_file_is_refused_with_line_and_cause(tmp_path, text, cause):
    with pytest.raises(BadInput, match=rf"file\.yaml.*{cause}"):
        read_yaml(saved(tmp_path, text))


class Entry(Frozen):
    name: str
    count: int = 1


class Entries(Frozen):
    entries: tuple[Entry, ...]


def test_values_are_read_by_the_type_of_their_key(tmp_path):
    path = saved(tmp_path, "Entries:\n- {name: 007, count: 1e3}\n- {NAME: none}\n")
    assert load_yaml_as(path, Entries).entries == (
        Entry(name="007", count=1000),
        Entry(name="none"),
    )


@pytest.mark.parametrize(
    ("entry", "cause"),
    [("{count: 2}", r"entries\[1\].name is missing"), ("{nane: b}", r"key is entries\[1\].name")],
)
def test_a_problem_in_a_list_names_its_own_line(tmp_path, entry, cause):
    with pytest.raises(BadInput, match=f"line 3: .*{cause}"):
        load_yaml_as(saved(tmp_path, f"entries:\n- name: a\n- {entry}\n"), Entries)


def test_a_stray_tab_is_accepted_where_only_one_depth_makes_sense(tmp_path):
    path = tmp_path / "file.yaml"
    path.write_text("a:\n\tb: 1\n  c: 2\nd:\n  e: 3\n", encoding="utf-8")
    assert read_yaml(path) == {"a": {"b": 1, "c": 2}, "d": {"e": 3}}
