"""Lets every command take and print any text, whatever the locale."""

import codecs
import io
import json
import os
import sys


def allow_any_text() -> None:
    if sys.getfilesystemencoding() == "ascii":
        # In the C locale no accented path can be opened, and only a new interpreter can change that.
        os.environ["PYTHONUTF8"] = "1"
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    codecs.register_error("json_escape", _escape)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="json_escape")


def _escape(error: UnicodeError) -> tuple[str, int]:
    """Unlike Python's own escapes, these leave printed JSON valid, and lose nothing."""
    assert isinstance(error, UnicodeEncodeError)
    return json.dumps(error.object[error.start : error.end])[1:-1], error.end
