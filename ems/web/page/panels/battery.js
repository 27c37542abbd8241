// What is the battery doing, what comes next, and why?

import { byId, element, placeOnBar, show, showChildren } from "../dom.js";
import { pick, say } from "../text.js";

export function showBattery({ site, live, words, stale }, formats) {
  show("action", stale ? say("Unknown") : pick(words.action));
  show("reason", stale ? "" : pick(words.reason));
  show("next", stale ? "" : pick(words.next));
  show("soc", live.soc == null ? "" : say("{soc} full", { soc: formats.percent(live.soc) }));
  placeOnBar(byId("soc-bar"), [live.soc, site.soc_min, site.soc_max], 1);
  showChildren("units", stale ? [] : words.units.map((unit) => element("p", "", pick(unit))));
}
