import pickle
from datetime import datetime

import pytest

from drivers.errors import network_cause
from ems.errors import InputError
from ems.language import as_cause, catalogue, joined, say, sentence, translate

CHINESE = {
    "Stale: {names}.": "讀值過期：{names}。",
    "the battery": "電池",
    "{kw:.0f} kW at {time:%a %H:%M}.": "{time:%a %H:%M} 達 {kw:.0f} kW。",
}


@pytest.fixture(autouse=True)
def small_catalogue(monkeypatch):
    monkeypatch.setattr(
        sentence, "catalogue", lambda language, part="": catalogue(language, part) if part else CHINESE
    )


def test_a_sentence_is_its_english_and_nests():
    stale = say("Stale: {names}.", names=["the battery", say("the battery"), "{kw}"])
    both = joined([stale, "", say("{kw:.0f} kW at {time:%a %H:%M}.", kw=9.6, time=datetime(2026, 3, 1, 14))])
    assert both == "Stale: the battery, the battery, {kw}. 10 kW at Sun 14:00."
    assert translate(both, "zh-TW") == "讀值過期：the battery、電池、{kw}。週日 14:00 達 10 kW。"


def test_it_survives_an_error_and_a_pickle():
    assert translate(str(InputError(say("the battery"))), "zh-TW") == "電池"
    assert translate(pickle.loads(pickle.dumps(say("the battery"))), "zh-TW") == "電池"


@pytest.mark.parametrize(
    "error", [ConnectionRefusedError(111, "Connection refused"), TimeoutError(), Exception()]
)
def test_a_drivers_usual_causes_are_translated_and_its_label_is_not(error):
    label, cause = translate(as_cause(f"the battery: {network_cause(error)}"), "zh-TW").split(": ")
    assert label == "the battery"
    assert not any(letter.isascii() for letter in cause)
