import pytest

from mpi_gibbs.errors import InputError
from mpi_gibbs.inputs import read_config


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_job_file(encoding, saved):
    text = "box = [1, 2.5]\r\nout = 'C:\\temp\\é.h5'\r[table]\nname = \"a\\\\n\"\n"
    expected = {"box": [1, 2.5], "out": "C:\\temp\\é.h5", "table": {"name": "a\\n"}}
    assert read_config(saved(text.encode(encoding))) == expected


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("model = “strauss”", "curly quotes"),
        ("gamma = 0,5", "with a point"),
        ("gamma = .5", "digit on both sides"),
        ('out = "C:\\Users\\me.h5"', "single quotes"),
        ('out = "C:\\temp\\new.h5"', "single quotes"),
        ("model = strauss", "in quotes"),
        ("resume = True", "lower case"),
        ("box = 10 10", "brackets"),
        ("box = [10, 10", "close the bracket"),
        ("seed = 2", "once"),
        ("gamma: 0.5", "key = value"),
    ],
)
def test_syntax_errors_give_line_and_hint(line, hint, saved):
    with pytest.raises(InputError, match=f"line 2: .*{hint}"):
        read_config(saved(f"seed = 1\n{line}\n"))


def test_a_legacy_code_page_is_not_guessed(saved):
    with pytest.raises(InputError, match=r"line 2.*0xe9.*UTF-8"):
        read_config(saved('seed = 1\nout = "é.h5"'.encode("cp1252")))


@pytest.mark.parametrize("text", ["a = " + "[" * 99_999, "a." * 99_999 + "a = 1"], ids=["lists", "keys"])
def test_deep_nesting(text, saved):
    with pytest.raises(InputError, match="nested"):
        read_config(saved(text))
