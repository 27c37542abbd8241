"""Hourly weather from Open-Meteo's forecast API."""

import json
from contextlib import suppress
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import urlopen

import numpy as np
from numpy.typing import NDArray

from drivers.errors import DriverError, network_cause

MAX_PAST_DAYS = 92
FORECAST_DAYS = 4
MAX_REPLY_BYTES = 1_000_000
# Each variable's name there, how long before its time stamp it applies, and the values that can be real.
_VARIABLES = {
    "temperature_c": ("temperature_2m", 0, (-90, 60)),
    "irradiance_w_m2": ("shortwave_radiation", 1800, (0, 1500)),  # the mean of the hour before
}

Points = tuple[NDArray[np.int64], NDArray[np.float64]]
"""Seconds since 1970, and the values then."""


def fetch_weather(
    url: str, latitude: float, longitude: float, past_days: int, api_key: str | None, timeout_s: float
) -> dict[str, Points]:
    query = {
        "latitude": latitude,
        "longitude": longitude,
        "hourly": ",".join(variable for variable, *_ in _VARIABLES.values()),
        "past_days": past_days,
        "forecast_days": FORECAST_DAYS,
        "timeformat": "unixtime",
    }
    reply = _get(f"{url}?{urlencode(query | ({'apikey': api_key} if api_key else {}))}", api_key, timeout_s)
    found = {}
    try:
        hourly = json.loads(reply)["hourly"]
        times_s = np.array(hourly["time"], dtype=np.int64)
        if abs(times_s - times_s[0]).max() > (MAX_PAST_DAYS + 20) * 86_400:
            raise ValueError
        for name, (variable, early_s, (lowest, highest)) in _VARIABLES.items():
            values = np.array(hourly[variable], dtype=float)  # null becomes NaN
            is_real = (lowest <= values) & (values <= highest)
            found[name] = times_s[is_real] - early_s, values[is_real]
    except (ValueError, KeyError, TypeError, IndexError, OverflowError):
        raise DriverError("Open-Meteo: the reply is not an hourly forecast") from None
    return found


def _get(address: str, api_key: str | None, timeout_s: float) -> bytes:
    try:
        with urlopen(address, timeout=timeout_s) as response:
            return bytes(response.read(MAX_REPLY_BYTES))
    except HTTPError as error:
        reason = f"HTTP status {error.code}"
        with error, suppress(ValueError, KeyError, TypeError, OSError):
            reason = str(json.loads(error.read(MAX_REPLY_BYTES))["reason"])
        reason = reason.replace(api_key, "***") if api_key else reason
        raise DriverError(f"Open-Meteo refused: {reason[:200]}") from None
    except (OSError, HTTPException) as error:
        raise DriverError(f"Open-Meteo: {network_cause(error)}") from None
