import { CommandDialog } from "./commands.js";
import { byId, show } from "./dom.js";
import { Feed } from "./feed.js";
import { makeFormats } from "./format.js";
import { HistoryView } from "./history/view.js";
import { showBattery } from "./panels/battery.js";
import { showAlarms, showDecisions, showEvents, showOverride } from "./panels/events.js";
import { showMonth } from "./panels/month.js";
import { showFacts, showFault, showHeader, showPower } from "./panels/overview.js";
import { Timeline } from "./panels/timeline.js";
import { showWindow } from "./panels/window.js";
import { choose, language, onSchemeChange, theme } from "./preferences.js";
import { say, translatePage } from "./text.js";

const ALWAYS = [showHeader, showOverride, showAlarms, showFacts];
const PRESENT = [showWindow, showBattery, showMonth, showPower, showEvents, showDecisions];

const feed = new Feed();
const timeline = new Timeline(render);
const past = new HistoryView(render);
const dialog = new CommandDialog();
let formats = { key: null };

function render() {
  const { status, fault } = feed;
  if (status) {
    const key = JSON.stringify([status.site, language()]);
    if (formats.key !== key) formats = { key, ...makeFormats(status.site, language()) };
  }
  showFault(feed, formats);
  if (!status) return;
  document.querySelector("main").hidden = false;
  // Old readings are withheld, rather than left on screen to be taken for new.
  const { start, length_s } = status.live.window;
  const live = fault ? { time: status.live.time, window: { start, length_s } } : status.live;
  const state = { ...status, live, timeline: feed.timeline, stale: Boolean(fault) };
  const [view, span] = location.hash.slice(1).split("/");
  const isHistory = view === "history";
  for (const [name, isShown] of Object.entries({ now: !isHistory, history: isHistory })) {
    byId(name).hidden = !isShown;
    byId(`to-${name}`).ariaCurrent = isShown ? "page" : null;
  }
  for (const panel of isHistory ? ALWAYS : [...ALWAYS, ...PRESENT]) panel(state, formats);
  if (isHistory) past.update(span, state, formats);
  else timeline.update(state, formats);
  dialog.update(state, formats);
}

function applyPreferences() {
  document.documentElement.dataset.theme = theme();
  translatePage();
  show("language", language() === "en" ? "中文" : "English");
  show("theme", theme() === "dark" ? say("Light") : say("Dark"));
  render();
}

byId("language").onclick = () => {
  choose("language", language() === "en" ? "zh-TW" : "en");
  applyPreferences();
};
byId("theme").onclick = () => {
  choose("theme", theme() === "dark" ? "light" : "dark");
  applyPreferences();
};
onSchemeChange(applyPreferences);
applyPreferences();
feed.run(render);
// Data goes on ageing while a request hangs, and while the tab is hidden.
setInterval(() => feed.fault && render(), 1000);
document.addEventListener("visibilitychange", render);
for (const event of ["hashchange", "resize"]) addEventListener(event, render);
