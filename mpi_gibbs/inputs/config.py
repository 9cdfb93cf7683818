"""A job's options as a TOML file."""

import re
import tomllib
from typing import Any

from mpi_gibbs.errors import InputError
from mpi_gibbs.inputs.files import MB, FilePath, at_line, decode, line_of, naming, read_bytes, shown

MAX_BYTES = 4 * MB
MAX_DEPTH = 32

_TOO_DEEP = f"values are nested more than {MAX_DEPTH} deep, which is the limit"
_PATH_HINT = "a backslash in \"...\" starts an escape; write a Windows path with / or in single quotes '...'"
# The parser takes quadratic time over a key a.b.c..., so a long one is refused first.
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_DEPTH}}}""")
_HINTS = {
    r"[“”„‘’«»]": 'replace the curly quotes by straight ones (")',
    r"\xa0": "replace the no-break space by an ordinary one",
    r"[−–]\d": "write the minus sign as a plain hyphen (-)",
    r'"[^"]*\\': _PATH_HINT,
    r"=\s*[-+]?\d+,\d+\s*(#|$)": "write a decimal with a point (0.5), and a list in brackets ([1, 5])",
    r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))": "write a digit on both sides of the decimal point (0.5, 5.0)",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "write true or false, in lower case",
    r"=\s*[-+\d.]+[ ,]+[-+\d]": "write a list in brackets, with commas: [10, 10]",
    r"=\s*[A-Za-z/~.]": 'put text in quotes: key = "text"',
    r"^[^=\[]*$": "write each option as key = value, and start a comment with #",
}


def read_config(path: FilePath) -> dict[str, Any]:
    """The content of the TOML file at `path`. Its keys are not checked here.

    >>> _ = Path("job.toml").write_text("gamma = 0.5")
    >>> from mpi_gibbs.inputs import read_config
    >>> read_config("job.toml")
    {'gamma': 0.5}
    """
    with naming(path):
        text = decode(read_bytes(path, MAX_BYTES), words_matter=True)
        if key := _LONG_KEY.search(text):
            raise at_line(line_of(text, key.start()), _TOO_DEEP)
        try:
            config = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise _syntax_error(text, str(error)) from None
        except RecursionError:
            raise InputError(_TOO_DEEP) from None
        except ValueError:
            raise InputError("a number has thousands of digits; shorten it") from None
        _check(config, text, 0)
        return config


def _syntax_error(text: str, report: str) -> InputError:
    lines = text.rstrip().split("\n")
    cause, _, place = report.rpartition(" (at ")
    found = re.match(r"line (\d+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()[:500]
    hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, line)), "correct the TOML syntax")
    if "overwrite" in cause or "twice" in cause:
        hint = "give each key and table once"
    elif not found and "\\" not in line:
        hint = "close the bracket or quote that is still open at the end of the file"
    return at_line(number, f"cannot read {shown(line)} ({cause[:100] or report}); {hint}")


def _check(value: Any, text: str, depth: int) -> None:
    """Refuse deep nesting, and paths such as "C:\\temp\\new.csv" whose backslashes were taken as escapes."""
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check(item, text, depth + 1)
    elif isinstance(value, str) and (control := re.search(r"[\b\t\n\f\r]", value)):
        letter = "btnfr"["\b\t\n\f\r".index(control[0])]
        if escape := re.search(rf"""^[^#'\n]*?(?<!\\)\\{letter}""", text, re.MULTILINE):
            raise at_line(line_of(text, escape.end()), f"{shown(value)} holds \\{letter}: {_PATH_HINT}")
