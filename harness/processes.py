"""`ems simulate` and `ems run` as real processes, for tests and benchmarks."""

import json
import os
import subprocess
import sys
import urllib.request
from contextlib import suppress

from ems.site import load_site


class Process:
    """An `ems` command whose output goes to a file. It can be started again after it has ended."""

    def __init__(self, folder, *arguments, env=None):
        self._command = [sys.executable, "-m", "ems", *map(str, arguments)]
        self._env = os.environ | {"STATE_DIRECTORY": str(folder / "state")} | (env or {})
        self.log_path = folder / f"{arguments[0]}.log"
        self.popen = None

    def start(self):
        with self.log_path.open("ab") as log:
            self.popen = subprocess.Popen(self._command, stdout=log, stderr=log, env=self._env)
        return self

    def kill(self):
        if self.popen:
            self.popen.kill()
            self.popen.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.kill()

    def events(self, name):
        lines = (json.loads(line) for line in self.log_path.read_text().splitlines() if line.endswith("}"))
        return [line for line in lines if line["event"] == name]


class LiveSite:
    """A site file in a folder, with a simulator and a daemon for it. Neither is started yet."""

    def __init__(self, folder, text, *simulate_flags, env=None):
        self.config = folder / "site.toml"
        self.config.write_text(text)
        self.site = load_site(self.config)
        self.url = f"http://127.0.0.1:{self.site.web.port}"
        self.simulator = Process(folder, "simulate", "--config", self.config, *simulate_flags, env=env)
        self.daemon = Process(folder, "run", "--config", self.config, env=env)

    def status(self):
        """The API's status document, or None while no daemon gives one."""
        with suppress(OSError), urllib.request.urlopen(f"{self.url}/api/v1/status", timeout=5) as reply:
            return json.load(reply)
        return None

    def mode(self):
        return (status := self.status()) and status["live"]["mode"]
