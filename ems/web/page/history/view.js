// Browses any day, month or year. The span is in the address, so that links and the back button work.

import { ask } from "../api.js";
import { Chart } from "../chart/chart.js";
import { DAY_S, band, closedRow, dayRow, withGaps } from "../chart/rows.js";
import { byId, show, showChildren } from "../dom.js";
import { STEP_S, seconds } from "../format.js";
import { language } from "../preferences.js";
import { say } from "../text.js";
import { dayCards, logRows, monthCards, monthsTable, yearCards } from "./cards.js";
import { dateAt, isSpan, kindOf, link, rescaled, shifted } from "./spans.js";

const FRESH_FOR_MS = 20000;
const CARDS = { day: dayCards, month: monthCards, year: yearCards };

export class HistoryView {
  #dayChart = new Chart("day-");
  #daysChart = new Chart("days-", (time) => (location.hash = link(dateAt(time))));
  #loaded = {};
  #asked = {};
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
    byId("go-to").onchange = ({ target }) => {
      if (target.value && target.validity.valid) location.hash = link(target.value);
    };
    byId("utility").oninput = onChange;
  }

  update(span, { live, month }, formats) {
    const today = live.time.slice(0, 10);
    const label = isSpan(span) ? span : (month?.label ?? today.slice(0, 7));
    this.#keepFresh(label, live.window.start);
    this.#showLinks(label, today, formats);
    const { past, peakDay, error } = this.#loaded.label === label ? this.#loaded : {};
    const hasRecords = Boolean(past && (past.days.length || past.log.length));
    byId("recorded").hidden = !hasRecords;
    show("history-note", error ?? (hasRecords ? "" : past ? describeNothing(past, formats) : say("Loading…")));
    if (!hasRecords) return;

    showChildren("summary", CARDS[past.kind](past, formats));
    showChildren("months", past.kind === "year" ? [monthsTable(past, formats)] : []);
    byId("months-card").hidden = past.kind !== "year";
    this.#showDay(past.kind === "day" ? past : peakDay, past, formats);
    this.#showDays(past, formats);
    showChildren("log", logRows(past, formats));
    const counts = { shown: past.log.length, all: past.log_length };
    const latest = say("The latest {shown} of {all}; the CSV has them all.", counts);
    show("log-count", !counts.all ? say("None") : counts.all > counts.shown ? latest : "");
  }

  /** What is shown is read again as windows close, but a fast demo must not make that a flood. */
  async #keepFresh(label, window) {
    const old = this.#asked;
    const isDue = (old.window !== window || this.#loaded.error) && Date.now() - old.at > FRESH_FOR_MS;
    if (old.label === label && !isDue) return;
    const asked = (this.#asked = { label, window, at: Date.now() });
    const { reply: past, error } = await ask(`history/${label}`);
    const peak = past?.kind === "month" && chiefPeak(past);
    const peakDay = peak ? (await ask(`history/${peak.start.slice(0, 10)}`)).reply : null;
    if (asked !== this.#asked) return;
    this.#loaded = { label, past, peakDay, error, at: asked.at };
    this.#onChange();
  }

  #showLinks(label, today, formats) {
    for (const [kind, length] of Object.entries({ day: 10, month: 7, year: 4 })) {
      byId(`to-${kind}`).href = link(rescaled(label, length, today));
      byId(`to-${kind}`).ariaCurrent = kind === kindOf(label) ? "page" : null;
    }
    byId("earlier").href = link(shifted(label, -1));
    byId("later").href = link(shifted(label, 1));
    show("span-title", formats.span(label));
    byId("windows-csv").href = `api/v1/history/${label}/windows.csv`;
    byId("log-csv").href = `api/v1/history/${label}/log.csv?language=${language()}`;
    const given = [...byId("utility").querySelectorAll("input")].filter((input) => input.value);
    const query = [["month", label], ["language", language()], ...given.map(({ name, value }) => [name, value])];
    byId("statement").href = `statement?${new URLSearchParams(query)}`;
    byId("statement").hidden = byId("utility").hidden = kindOf(label) !== "month";
  }

  #showDay(day, past, formats) {
    byId("day-card").hidden = !day;
    if (!day) return;
    const peak = day === past ? null : chiefPeak(past);
    const date = formats.span(day.label);
    show("day-title", peak ? say("The day of the peak, {date}", { date }) : say("Quarter hours"));
    const span = [seconds(day.start), seconds(day.end)];
    this.#dayChart.show([this.#loaded.at, past.label], formats, () => ({
      rows: withGaps(day.windows.map(closedRow), ...span).map((row) => ({ ...row, hindsight: peak?.hindsight_kw })),
      span,
      bands: day.log.filter((entry) => entry.affected_battery).map(band),
      mark: peak && { time: seconds(peak.start) + STEP_S / 2, kind: "peak" },
    }));
  }

  #showDays(past, formats) {
    byId("days-card").hidden = past.kind === "day";
    if (past.kind === "day") return;
    const span = [past.start, past.end].map((time) => seconds(time.slice(0, 10)));
    this.#daysChart.show([this.#loaded.at, past.label], formats, () => ({
      rows: withGaps(past.days.map(dayRow), ...span, DAY_S),
      span,
    }));
  }
}

/** Of several demand periods, the one that cost most beyond need, or else the dearest. */
const chiefPeak = (past) => past.months[0]?.peaks.toSorted((a, b) => b.avoidable_cost - a.avoidable_cost)[0];

function describeNothing({ recorded }, formats) {
  if (!recorded) return say("Nothing has been recorded yet.");
  const [first, last] = [recorded.first, recorded.last].map((time) => formats.span(time.slice(0, 10)));
  return say("Nothing was recorded then. History runs from {first} to {last}.", { first, last });
}
