// Are we safe this quarter of an hour?

import { byId, placeOnBar, show } from "../dom.js";
import { STEP_S, seconds } from "../format.js";
import { pick, say } from "../text.js";

const STEP_H = STEP_S / 3600;

export function showWindow({ live, tone, words, stale }, formats) {
  const { import_kwh: used, projected_kw: projected, level_kw: level, contract_kw: contract } = live.window;
  const start = seconds(live.window.start);
  const limit = contract || level || 0;
  byId("window").className = `card ${stale ? "unknown" : tone}`;
  show("verdict", stale ? say("Unknown") : pick(words.verdict));
  show("verdict-detail", stale ? say("It takes fresh readings to judge.") : pick(words.verdict_detail));

  const left = say("{count} min left", { count: Math.ceil((start + STEP_S - seconds(live.time)) / 60) });
  show("window-span", used == null ? "" : `${formats.clock(start)}–${formats.clock(start + STEP_S)} · ${left}`);
  const budget = { part: formats.quantity(used), whole: formats.kwh(limit * STEP_H) };
  show("window-used", limit && used != null ? say("{part} of {whole}", budget) : formats.kwh(used));
  show("window-projected", formats.kw(projected));
  show("window-level", formats.kw(["normal", "degraded"].includes(live.mode) ? level : null));
  show("window-contract", formats.kw(contract || null));
  placeOnBar(byId("window-bar"), [projected, used / STEP_H, limit], 1.1 * Math.max(limit, projected));
  byId("window-bar").hidden = !limit;
}
