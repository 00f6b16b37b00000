"""Scenario files, as editors save them and as people mistype them."""

import random
import re
import warnings

import pytest

from rbfsolve.cli.arguments import parse_setting
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.examples import NAMES, example, example_text
from rbfsolve.files import read_text
from rbfsolve.model import scenario_json
from rbfsolve.model.file import load_scenario, scenario_toml

SOCGEN = example("socgen")
TEXTS = {"toml": example_text("socgen"), "json": scenario_json(SOCGEN)}


@pytest.fixture
def load(tmp_path):
    def from_content(content, name="firm.toml"):
        file = tmp_path / name
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(file)

    return from_content


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(load, kind, newline, encoding):
    content = TEXTS[kind].replace("\n", newline).encode(encoding)
    assert load(content, f"société.{kind}.txt") == SOCGEN


@pytest.mark.parametrize("name", NAMES)
def test_written_toml_reads_back(load, name):
    assert load(scenario_toml(example(name))) == example(name)


def test_names_that_look_alike_are_alike(load):
    assert load(TEXTS["toml"].replace("é G", "e\u0301\u00a0G")) == SOCGEN


def test_a_sweep_table_is_passed_over(load):
    assert load(TEXTS["toml"] + '[sweep]\n"firm.debt" = [0.4, 0.5]\n') == SOCGEN


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "firm.toml is empty"),
        ("[market]\nrate = 2%\n", "0.05 for 5%"),
        ("[market]\nrate = 0,02\n", "decimal point"),
        ("name = Axa\n", "Put text in quotes"),
        ("name = “Axa”\n", "straight quotes"),
        ("[regimes]\n[regimes]\n", "[[regimes]]"),
        ('{"name": "a", "name": "b"}', "'name' is given twice"),
        ('{"firm": {"assets": NaN}}', "firm.toml: firm.assets = nan"),
        ('name = "Сбербанк"'.encode("cp1251"), "Save it as UTF-8"),
        ('name = "Société'.encode() + b' \xe9"', "Save it as UTF-8"),
        (("a." * 30 + "a = 1\n") * 7000, "200,000 dotted parts in all"),
        ("a = " + "[" * 5000, "nested too deeply"),
        (b"\x89HDF\r\n\x1a\n\0\0\0\x81" * 9, "is a netCDF file"),
        (b"\x89XYZ\r\n\x1a\n\0\0\0\x81" * 9, "not a text file"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_bad_files(load, content, message):
    with pytest.raises(ScenarioError, match=re.escape(message)):
        load(content)


def test_files_that_cannot_be_read(tmp_path):
    (tmp_path / "firm.toml").write_text("x" * 11)
    for path, message in [
        (tmp_path / "frim.toml", "no such file. Did you mean .*firm.toml"),
        (tmp_path / "gone" / "firm.toml", "folder .*gone does not exist"),
        (tmp_path, "is a folder"),
        (tmp_path / "firm.toml", "larger than the limit"),
        (None, "expected the path of a file"),
    ]:
        with pytest.raises(ScenarioError, match=message):
            read_text(path, max_bytes=10)


@pytest.mark.parametrize("kind", TEXTS)
def test_damaged_files_load_or_are_refused(load, kind):
    rng = random.Random(1)
    original = TEXTS[kind].encode()
    refused = 0
    for _ in range(400):
        start = rng.randrange(len(original))
        noise = bytes(rng.choices(b'0159.-e,"[]{}=\n \0\xff', k=rng.randrange(3)))
        with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
            try:
                load(original[:start] + noise + original[start + rng.randrange(4) :])
            except ScenarioError:
                refused += 1
    assert 0 < refused < 400


@pytest.mark.parametrize("part", ["a", "1", ' "a#" ', "'.'", '"\\""'])
@pytest.mark.parametrize("line", ["{} = 1", "[{}]", "[[{}]]", "x = [{{ y = '#', {} = 1 }}]"])
def test_a_key_of_very_many_parts_is_refused_unparsed(load, line, part):
    with pytest.raises(ScenarioError, match="key on line 3 has more than 32 dotted parts"):
        load('name = """\n\'""""\n' + line.format(".".join([part] * 1000)))


@pytest.mark.parametrize("quotes", ['"', "'", '"""', "'''"])
def test_dots_in_text_and_comments_are_no_key(load, quotes):
    name = "a." * 90
    assert (
        load(TEXTS["toml"].replace(f'"{SOCGEN.name}"', f"{quotes}{name}{quotes} # {name}")).name
        == name
    )


def test_a_setting_with_such_a_key_is_plain_text():
    text = "{" + "a." * 1000 + "a = 1}"
    assert parse_setting(f"firm={text}") == ("firm", text)
