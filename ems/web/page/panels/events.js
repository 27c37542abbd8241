// The standing override, the alarms, the scheduled events and the recent decisions.

import { byId, element, show, showChildren } from "../dom.js";
import { seconds } from "../format.js";
import { pick, say } from "../text.js";

export function showOverride({ override, words }) {
  byId("override").hidden = !override;
  show("override-text", pick(words.override));
}

function commandButton(text, data, { stale, accepts_commands: acceptsCommands }) {
  const button = Object.assign(element("button", "", text), { disabled: stale, hidden: !acceptsCommands });
  Object.assign(button.dataset, data);
  return button;
}

export function showAlarms(state) {
  const { live, words, stale } = state;
  const notices = Object.entries(words.alarms).map(([name, { heading, since, message, advice }]) => {
    const title = element("p", "", element("strong", "", pick(heading)), ` · ${pick(since)}`);
    const lines = element("div", "", title, element("p", "", pick(message)), element("p", "advice", pick(advice)));
    const remedy = name === "runaway" ? [commandButton(say("Clear the stop…"), { ask: "clear-stop" }, state)] : [];
    const tone = live.mode === "idle" || name === "demand_warning" ? "bad" : "warn";
    return element("div", `notice ${tone}`, lines, ...remedy);
  });
  showChildren("alarms", notices);
  show("alarm-count", stale || notices.length ? "" : say("No alarms"));
}

export function showEvents(state) {
  const rows = state.events.map(({ id, start, note, words }) => {
    const what = pick(words.what);
    const hasBegun = seconds(start) <= seconds(state.live.time);
    const lines = [
      element("p", "", hasBegun ? element("span", "chip warn", say("Under way")) : "", what),
      element("p", "note", note),
      element("p", "muted", pick(words.cost)),
    ];
    const cancel = commandButton(say("Cancel…"), { ask: "unschedule", id, what }, state);
    cancel.ariaDescription = what;
    return element("li", "", element("div", "", ...lines), cancel);
  });
  showChildren("events", rows);
  byId("no-events").hidden = rows.length > 0;
}

export function showDecisions({ words }) {
  const rows = words.decisions.map(({ time, action, why }) =>
    element(
      "li",
      "",
      element("span", "muted", pick(time)),
      element("span", "", pick(action)),
      element("span", "muted", pick(why)),
    ),
  );
  showChildren("decisions", rows.reverse());
}
