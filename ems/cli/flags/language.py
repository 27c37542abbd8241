"""The language in which a command speaks for the daemon."""

import os

import click

from ems.language import LANGUAGES, Language


def _from_locale() -> Language:
    locale = os.environ.get("LC_ALL") or os.environ.get("LC_MESSAGES") or os.environ.get("LANG") or ""
    return "zh-TW" if locale.startswith("zh") else "en"


language_option = click.option(
    "--language",
    type=click.Choice(LANGUAGES, case_sensitive=False),
    default=_from_locale,
    help="Default: that of the locale, or else en.",
)
