// The past day and the plan, on one chart.

import { Chart, NARROW_PX } from "../chart/chart.js";
import { band, closedRow, plannedRow, withGaps } from "../chart/rows.js";
import { STEP_S, seconds } from "../format.js";

const DAY_S = 86400;

export class Timeline {
  #chart = new Chart("");
  #hours = innerWidth < NARROW_PX ? 4 : 24;
  #buttons = document.querySelectorAll("[data-hours]");

  constructor(onChange) {
    for (const button of this.#buttons) {
      button.onclick = () => {
        this.#hours = Number(button.dataset.hours);
        onChange();
      };
    }
  }

  update({ live, timeline, events, override, stale }, formats) {
    const now = seconds(live.time);
    const open = Math.floor(now / STEP_S) * STEP_S;
    const held = override && { kind: override.power_kw == null ? "pause" : "override", start: live.time, end: override.until };
    const key = [this.#hours, stale, timeline?.revision, Math.floor(now / 60), held?.end, events.map(({ id }) => id)];
    this.#chart.show(key, formats, () => {
      const planned = (timeline?.plan?.steps ?? []).map(plannedRow).filter((row) => row.start >= open);
      return {
        rows: withGaps([...planned, ...(timeline?.past ?? []).map(closedRow)], open - DAY_S, open + DAY_S + STEP_S),
        span: [now - this.#hours * 3600, now + this.#hours * 3600],
        bands: [...events, held].filter(Boolean).map(band),
        mark: { time: now, kind: stale ? "" : "now" },
      };
    });
    for (const button of this.#buttons) button.ariaPressed = Number(button.dataset.hours) === this.#hours;
  }
}
