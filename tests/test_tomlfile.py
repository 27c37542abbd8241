import pytest
from pydantic import Field

from ems.battery import Battery
from ems.errors import InputError
from ems.tomlfile import Document, load_toml


class Example(Document):
    name: str = "a"
    batteries: tuple[Battery, ...] = Field(min_length=1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "site.toml"
    path.write_text('name = "彰師大"\n[[batteries]]\npower_kw = 5\n', encoding, newline=newline)
    assert load_toml(path, Example) == Example(name="彰師大", batteries=(Battery(power_kw=5),))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[[batteries]]\n[[batteries]]\npowr_kw = 5",
            ", line 3: batteries[2].powr_kw: unknown key; the nearest valid one is 'power_kw'",
        ),
        ("[[batteries]]\npower_kw = nan", ", line 2: batteries[1].power_kw: should be a finite number"),
        ("name = 'a'", ": batteries: this key is required"),
        ("version = 2\nnew = 1", ": version 2 is newer than this release reads (1); upgrade campus-ems"),
        ("version = " + "9" * 5000, ": not valid TOML: a number has thousands of digits"),
        ("name = " + "[" * 5000, ": keys or lists are nested too deeply"),
        ("a." * 400_000 + "a = 1", ": keys or lists are nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_told_once_with_its_place_and_cause(tmp_path, text, message):
    path = tmp_path / "site.toml"
    path.write_text(text)
    with pytest.raises(InputError) as raised:
        load_toml(path, Example)
    assert str(raised.value) == f"{path}{message}"


def test_no_break_spaces_count_as_spaces_outside_strings(tmp_path):
    class Named(Document):
        name: str

    (path := tmp_path / "pasted.toml").write_text(
        '\u00a0version\u00a0=\u00a01\nname =\u00a0"a\u00a0b"', "utf-8"
    )
    assert load_toml(path, Named).name == "a\u00a0b"
