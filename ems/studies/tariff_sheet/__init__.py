"""A tariff laid out for a person, to be checked against a bill."""
