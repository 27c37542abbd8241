"""Sentences that an operator reads, in English and Traditional Chinese.

The English stands where it is used, inside `say(...)`: in Python, in the page's scripts and in templates.
It is also the key to the Chinese, which the files in zh-TW/ hold for all of them.
"""

from ems.language.sentence import LANGUAGES as LANGUAGES
from ems.language.sentence import Language as Language
from ems.language.sentence import Sentence as Sentence
from ems.language.sentence import as_cause as as_cause
from ems.language.sentence import catalogue as catalogue
from ems.language.sentence import in_each_language as in_each_language
from ems.language.sentence import joined as joined
from ems.language.sentence import read_catalogues as read_catalogues
from ems.language.sentence import say as say
from ems.language.sentence import translate as translate
