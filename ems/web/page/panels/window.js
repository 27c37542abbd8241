// Are we safe in this demand window?

import { byId, placeOnBar, show } from "../dom.js";
import { seconds } from "../format.js";
import { pick, say } from "../text.js";

export function showWindow({ live, tone, words, stale }, formats) {
  const { import_kwh: used, projected_kw: projected, level_kw: level, contract_kw: contract } = live.window;
  const start = seconds(live.window.start);
  const lengthS = live.window.length_s;
  const lengthH = lengthS / 3600;
  const limit = contract || level || 0;
  byId("window").className = `card ${stale ? "unknown" : tone}`;
  show("verdict", stale ? say("Unknown") : pick(words.verdict));
  show("verdict-detail", stale ? say("It takes fresh readings to judge.") : pick(words.verdict_detail));

  const left = say("{count} min left", { count: Math.ceil((start + lengthS - seconds(live.time)) / 60) });
  show("window-span", used == null ? "" : `${formats.clock(start)}–${formats.clock(start + lengthS)} · ${left}`);
  const budget = { part: formats.quantity(used), whole: formats.kwh(limit * lengthH) };
  show("window-used", limit && used != null ? say("{part} of {whole}", budget) : formats.kwh(used));
  show("window-projected", formats.kw(projected));
  show("window-level", formats.kw(["normal", "degraded"].includes(live.mode) ? level : null));
  show("window-contract", formats.kw(contract));
  for (const part of [byId("window-contract"), byId("window-contract").previousElementSibling]) part.hidden = !contract;
  placeOnBar(byId("window-bar"), [projected, used / lengthH, limit], 1.1 * Math.max(limit, projected));
  byId("window-bar").hidden = !limit;
}
