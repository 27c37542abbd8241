"""Splitting a power among units, and their ratings in the site file."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ems.battery import Battery
from ems.battery.units import Offer, split_kw
from ems.errors import InputError
from ems.site.modbus import ModbusBattery

sizes = st.integers(0, 2000).map(float)


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.integers(-5000, 5000), st.lists(st.builds(Offer, sizes, sizes), min_size=1, max_size=5))
def test_the_parts_keep_their_limits_and_add_up_to_all_that_can_be_given(power_kw, offers):
    parts_kw = split_kw(power_kw, offers)
    assert all(
        part * power_kw >= 0 and abs(part) <= each.most_kw
        for part, each in zip(parts_kw, offers, strict=True)
    )
    able_kw = sum(each.most_kw for each in offers if each.energy_kwh)
    assert abs(sum(parts_kw)) == pytest.approx(min(abs(power_kw), able_kw))


def test_what_one_cannot_give_goes_to_the_rest_by_their_energy():
    assert split_kw(400, [Offer(900, 100), Offer(200, 500), Offer(100, 500)]) == pytest.approx(
        [100, 200, 100]
    )


def table(*units, **keys):
    return ModbusBattery.model_validate({"host": "bess", "units": list(units), **keys})


def test_units_inherit_the_tables_keys_and_share_what_is_left():
    modbus = table(
        {"name": "a", "power_kw": 400}, {"name": "b", "serial": "/dev/ttyS0"}, port=1502, start=True
    )
    assert [(each.label, each.start) for each in modbus.units] == [
        ("bess:1502, unit 1", True),
        ("/dev/ttyS0, unit 1", True),
    ]
    assert [(each.power_kw, each.capacity_kwh) for each in modbus.ratings(Battery()).values()] == [
        (400, 630),
        (600, 630),
    ]


def test_units_that_clash_or_do_not_add_up_are_refused():
    with pytest.raises(ValueError, match="two units are at bess:502, unit 1"):
        table({"name": "a"}, {"name": "b"})
    with pytest.raises(InputError, match=r"power_kw should add up to \[battery\]'s 1000"):
        table({"name": "a", "power_kw": 400}, {"name": "b", "unit_id": 2, "power_kw": 400}).ratings(Battery())
