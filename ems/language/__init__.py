"""Sentences that an operator reads, in English and Traditional Chinese.

The English stands where it is used, inside `say(...)`: in Python, in the page's scripts and in templates.
It is also the key to the Chinese, which the files in zh-TW/ hold for all of them.
"""

from ems.language.sentence import (
    LANGUAGES,
    Language,
    Sentence,
    catalogue,
    in_each_language,
    joined,
    say,
    translate,
)

__all__ = ["LANGUAGES", "Language", "Sentence", "catalogue", "in_each_language", "joined", "say", "translate"]
