import re
import subprocess
from dataclasses import replace
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from ems.control.alarms import Fault
from ems.control.modes import Mode
from ems.daemon.view import Alarm
from harness.data import ROOT
from harness.programs import require
from tests.web.scene import NOW, ask

RULES = ROOT / "deploy" / "prometheus-rules.yml"


def promtool(*arguments, stdin=None):
    done = subprocess.run([require("promtool"), *arguments], input=stdin, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def scrape(server):
    families = text_string_to_metric_families(ask(f"{server.url}/metrics")[1])
    return {sample.name: sample for family in families for sample in family.samples}


def test_promtool_accepts_the_metrics_whatever_the_site_is_called(scene, server):
    name = '彰師大 "north"\\\n'
    scene.change(site=replace(scene.shown.site, name=name), alarms=(Alarm("clock_skew", NOW, "", ""),))
    scene.change_live(state_of_health=0.98, cycles=12.5)
    promtool("check", "metrics", stdin=ask(f"{server.url}/metrics")[1])
    samples = scrape(server)
    assert all(name.startswith("ems_") for name in samples)
    assert (samples["ems_grid_watts"].labels, samples["ems_grid_watts"].value) == ({"site": name}, 740_000)


def test_unknown_and_old_readings_are_left_out(scene, server):
    scene.change_live(pv_kw=None, load_kw=float("nan"))
    assert {"ems_pv_watts", "ems_load_watts", "ems_grid_watts"} & set(scrape(server)) == {"ems_grid_watts"}
    scene.stall()
    samples = scrape(server)
    assert "ems_grid_watts" not in samples
    assert samples["ems_tick_age_seconds"].value >= 60


def test_rules_are_valid_and_fire():
    promtool("check", "rules", RULES)
    promtool("test", "rules", Path(__file__).with_name("prometheus-rules.test.yml"))


def test_rules_name_only_what_the_daemon_exports(scene, server):
    scene.change(alarms=(Alarm("clock_skew", NOW, "", ""),))
    rules = RULES.read_text()
    assert set(re.findall(r"\bems_\w+", rules)) <= set(scrape(server))
    assert set(re.findall(r'(?:name|mode)!?="(\w+)"', rules)) <= {*Fault, *Mode}
