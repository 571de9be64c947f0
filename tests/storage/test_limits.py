import json
import subprocess
import sys
import tomllib

import pytest
from headform.shape import InputError
from headform.storage import limits
from headform.storage.documents import load_json, load_toml
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT


@given(st.text('[]{}"\\a', max_size=8), st.integers(limits.NESTING.most - 2, limits.NESTING.most + 2))
def test_json_is_refused_by_its_nesting_whatever_its_strings_hold(word, depth):
    value = word * 50
    for level in range(depth):
        value = {word: value} if level % 2 else [word, value]
    for text in (json.dumps(value), json.dumps(value).encode("utf-16")):
        if depth <= limits.NESTING.most:
            assert load_json(text) == value
        else:
            with pytest.raises(InputError, match=f"{depth} levels"):
                load_json(text)


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 5000, "a = " + "{a = " * 5000, "a." * 5000 + "a = 1", "[" + '"a".' * 5000]
)
def test_deep_toml_is_refused(text):
    with pytest.raises(InputError, match="levels"):
        load_toml(text)


def test_brackets_and_dots_in_toml_strings_comments_and_numbers_are_no_nesting():
    many = "[." * 500
    text = f"a = '{many}' # {many}\nb = \"\"\"\n\"{many}\"\"\"\nc = [{'1.5, ' * 500}]\nd = '''{many}\n{many}'''"
    assert load_toml(text) == tomllib.loads(text)


def test_a_file_past_a_limit_gets_one_line_under_a_cap_on_memory_and_time(tmp_path):
    command = [sys.executable, ROOT / "tests" / "oversized.py", tmp_path]
    results = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    assert len(results) == 30
    for name, (message, _) in results.items():
        assert message.startswith(f"{tmp_path / name}: ") and "past the limit of" in message and "\n" not in message


def test_the_manual_has_the_table_of_limits():
    rows = [f"| {one.subject[0].upper()}{one.subject[1:]} | {one.spelled(one.most)} |" for one in limits.LIMITS]
    assert "\n".join(rows) + "\n\n" in (ROOT / "docs" / "limits.md").read_text()
