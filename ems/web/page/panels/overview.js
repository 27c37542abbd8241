// The frame of the page: the header, the warning about old data, power now, and the footer.

import { byId, show } from "../dom.js";
import { seconds } from "../format.js";
import { pick, say } from "../text.js";

const IDLE_SHARE = 0.002;

export function showFault(feed, formats) {
  const { fault, status } = feed;
  const causes = {
    starting: say("The daemon is starting."),
    unreachable: say("The daemon is not answering."),
    stalled: say("The daemon answers, but its control loop has stalled."),
  };
  byId("stale").hidden = !fault;
  document.body.classList.toggle("stale", Boolean(fault));
  show("stale-cause", causes[fault] ?? "");
  if (!fault || !status) return show("stale-detail", "");
  const ageS = Math.round(feed.ageS);
  const age = ageS < 120 ? say("{count} s", { count: ageS }) : say("{count} min", { count: Math.floor(ageS / 60) });
  const detail = say(
    "The last data is {age} old ({time}). Without fresh setpoints, the battery's revert timer should idle it.",
    { age, time: formats.full(seconds(status.live.time)) },
  );
  show("stale-detail", detail);
}

export function showHeader({ site, live, alarms, words, stale }, formats) {
  document.title = `${stale || alarms.length ? "⚠ " : ""}${site.name} · campus-ems`;
  show("site", site.name);
  show("clock", stale ? "" : `${formats.full(seconds(live.time))} · ${site.zone}`);
  show("mode", stale ? "" : pick(words.mode));
  byId("mode").hidden = stale;
  byId("mode").className = `chip ${live.mode === "normal" ? "good" : "warn"}`;
  byId("simulated").hidden = !site.simulated;
  byId("dry-run").hidden = !site.dry_run;
}

export function showPower({ site, live }, formats) {
  const size = (kw) => formats.kw(kw == null ? null : Math.abs(kw));
  const isMoving = Math.abs(live.battery_kw) > IDLE_SHARE * site.power_kw;
  show("load", formats.kw(live.load_kw));
  show("pv", formats.kw(live.pv_kw));
  show("battery-flow", !isMoving ? say("Battery") : live.battery_kw > 0 ? say("From battery") : say("Into battery"));
  show("battery-power", size(live.battery_kw));
  show("grid-flow", live.grid_kw < -formats.resolutionKw ? say("To grid") : say("From grid"));
  show("grid", size(live.grid_kw));
}

export function showFacts({ site, tick, timeline, words, stale }, formats) {
  const facts = [
    `${formats.kw(site.power_kw)} / ${formats.kwh(site.capacity_kwh)}`,
    !stale && pick(words.battery_facts),
    timeline?.plan && say("planned by {name}", { name: timeline.plan.dispatcher }),
    // The demo plans within its ticks, so their length says nothing of the daemon.
    tick.p99_s != null && !site.simulated && say("99% of ticks within {ms} ms", { ms: Math.ceil(tick.p99_s * 1000) }),
  ];
  show("facts", facts.filter(Boolean).join(" · "));
  show("measured", pick(words.measured));
}
