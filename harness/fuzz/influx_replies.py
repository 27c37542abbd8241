"""A target that reads the campus from a stand-in for InfluxDB, which damages one of its replies."""

import json
import re
import threading
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

from ems.telemetry.live import InfluxSource
from ems.telemetry.stores import open_history
from harness.sites import plain_site

NOW = datetime(2025, 6, 3, 2, tzinfo=UTC)


def honest_reply(query):
    results = []
    for number, statement in enumerate(query.split(";")):
        start, end = (
            datetime.fromisoformat(each).timestamp() for each in re.findall(r"'(20.*?Z)'", statement)
        )
        step = re.search(r"time\((\d+)s\)", statement)
        times_s = (
            [end - 1] if "last(" in statement else range(int(start), int(end), int(step[1]) if step else 60)
        )
        fields = statement.partition(" FROM ")[0].split(",")
        row = [900 if "count(" in each else 0.5 if "stddev(" in each else 50.0 for each in fields]
        series = {"tags": {"meter": "load"}, "values": [[int(time_s * 1000), *row] for time_s in times_s]}
        results.append({"statement_id": number, "series": [series]})
    return {"results": results}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        reply, status = honest_reply(parse_qs(urlsplit(self.path).query)["q"][0]), 200
        damage, self.server.honest_replies = self.server.damage, self.server.honest_replies - 1
        body = json.dumps(reply).encode()
        if self.server.honest_replies == -1:
            status = damage.random.choice([*[200] * 12, 400, 401, 500])
            damage.steps.append(f"status {status}")
            body = damage.json(reply if status == 200 else {"error": "no", "message": "no"})
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def replies(folder):
    with HTTPServer(("127.0.0.1", 0), _Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        site = plain_site(influxdb={"url": f"http://127.0.0.1:{server.server_port}"})
        source = InfluxSource(site.influxdb, site.metering)
        with closing(source), closing(open_history(site)) as history:
            readers = {
                "latest": (lambda: source.latest(NOW), 1),
                "skew": (lambda: source.skew_s(NOW), 1),
                "history": (
                    lambda: history.windows(NOW - timedelta(minutes=70), NOW + timedelta(minutes=5)),
                    4,
                ),
            }

            def attempt(damage):
                read, requests = damage.pick(readers)
                server.damage, server.honest_replies = damage, damage.random.randrange(requests)
                read()

            yield attempt
        server.shutdown()
