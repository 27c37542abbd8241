"""A stand-in for Open-Meteo's /v1/forecast on loopback, written from its API description."""

import json
import math
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

UNITS = {"temperature_2m": "°C", "shortwave_radiation": "W/m²"}


def value(variable, time_s):
    """Both peak at 12:00 UTC. Temperature is an instant's, and radiation the mean of the hour before."""
    if variable == "temperature_2m":
        return round(20 - 5 * math.cos(time_s * math.tau / 86_400), 1)
    return round(max(-800 * math.cos((time_s - 1800) * math.tau / 86_400), 0), 1)


def forecast(query):
    latitude, past_days = float(query["latitude"]), int(query.get("past_days", 0))
    variables = query["hourly"].split(",")
    if abs(latitude) > 90 or not 0 <= past_days <= 92 or set(variables) - set(UNITS):
        return 400, {"error": True, "reason": "A parameter is out of range"}
    midnight_s = int(time.time()) // 86_400 * 86_400
    days = int(query.get("forecast_days", 7))
    times_s = range(midnight_s - past_days * 86_400, midnight_s + days * 86_400, 3600)
    is_unix = query.get("timeformat") == "unixtime"
    stamps = [each if is_unix else time.strftime("%Y-%m-%dT%H:%M", time.gmtime(each)) for each in times_s]
    hourly = {name: [None, *(value(name, each) for each in times_s[1:])] for name in variables}
    return 200, {
        "latitude": latitude,
        "longitude": float(query["longitude"]),
        "utc_offset_seconds": 0,
        "timezone": "GMT",
        "hourly_units": {"time": "unixtime" if is_unix else "iso8601"} | UNITS,
        "hourly": {"time": stamps} | hourly,
    }


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.queries.append(query := dict(parse_qsl(urlsplit(self.path).query)))
        status, body = self.server.answer(query)
        self.send_response(status)
        self.send_header("Content-Type", "application/json; charset=utf-8")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@contextmanager
def open_meteo():
    """The server has `url`, the `queries` so far, and an `answer` that a test may replace."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}/v1/forecast"
        server.queries, server.answer = [], forecast
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
