// What a day, a month or a year came to.

import { element, figures } from "../dom.js";
import { seconds } from "../format.js";
import { pick, say } from "../text.js";
import { link } from "./spans.js";

const sum = (rows, key) => (rows.some((row) => row[key] != null) ? rows.reduce((total, row) => total + row[key], 0) : null);
const highest = (rows, key) => (rows.some((row) => row[key] != null) ? Math.max(...rows.map((row) => row[key])) : null);
const linkTo = (label, text) => Object.assign(element("a", "", text), { href: link(label) });
const toneOf = (saving) => (saving == null ? "unknown" : saving < 0 ? "" : "good");

function card(tone, title, aside, answer, ...rest) {
  const heading = element("div", "heading", element("h2", "", title), aside);
  return element("section", `card ${tone}`, heading, element("p", "answer", answer), ...rest);
}

function peakCard({ days }, formats) {
  const [peak, without] = [highest(days, "peak_kw"), highest(days, "without_battery_kw")];
  const rows = figures([say("Peak with no battery"), formats.kw(without)]);
  return card("", say("Peak demand"), "", formats.kw(peak), rows);
}

const energyRows = ({ days }, formats) => [
  [say("From grid"), formats.kwh(sum(days, "import_kwh"))],
  [say("From battery"), formats.kwh(sum(days, "discharged_kwh"))],
];

export function dayCards(past, formats) {
  const [[title, imported], discharged] = energyRows(past, formats);
  return [peakCard(past, formats), card("", title, "", imported, figures(discharged))];
}

export function monthCards(past, formats) {
  const [month] = past.months;
  if (!month) return [];
  const { words, peaks } = month;
  const share = say("{share} of the month is recorded", { share: formats.percent(month.coverage) });
  const saving = card(
    toneOf(month.net_saving),
    say("Saving"),
    month.coverage < 0.995 ? share : "",
    pick(words.saving),
    element("p", "", pick(words.saving_detail)),
    element("p", "small muted", pick(words.same_contract)),
    ...words.charges.map((charge) => element("p", "small muted", pick(charge))),
    figures(
      [say("Bill"), formats.money(month.bill)],
      ...energyRows(past, formats),
      [say("Cycles"), month.cycles.toFixed(1)],
      [say("Availability"), formats.finePercent(month.availability)],
    ),
  );
  return [saving, ...peaks.map((peak) => storyCard(peak, peaks.length > 1, formats))];
}

function storyCard(peak, hasSiblings, formats) {
  const { words, contract_kw: contract } = peak;
  const title = hasSiblings ? pick(words.period) : say("Why was the peak this high?");
  const tone = peak.cause === "within_contract" ? "good" : peak.avoidable_cost > 0 ? "warn" : "";
  return card(
    tone,
    title,
    linkTo(peak.start.slice(0, 10), formats.dateAndClock(seconds(peak.start))),
    `${formats.kw(peak.peak_kw)} · ${pick(words.cause)}`,
    element("p", "", pick(words.why)),
    element("p", "small muted", pick(words.hindsight)),
    figures(
      ...(contract ? [[say("Contract"), formats.kw(contract)]] : []),
      [say("Peak with no battery"), formats.kw(peak.without_battery_kw)],
    ),
  );
}

export function yearCards(past, formats) {
  const { months } = past;
  const saving = sum(months, "net_saving");
  const [wear, sameContract] = [sum(months, "wear"), sum(months, "saving")];
  const comparison = element("p", "small", saving == null ? "" : pick(months.at(-1).words.comparison));
  const rows = figures(
    ...(wear == null ? [] : [[say("Wear, taken off"), formats.money(wear)]]),
    ...(months.some(({ words }) => pick(words.same_contract))
      ? [[wear == null ? say("At the same contract") : say("At the same contract, before wear"), formats.money(sameContract)]]
      : []),
    [say("Bill"), formats.money(sum(months, "bill"))],
    [say("Cycles"), (sum(months, "cycles") ?? 0).toFixed(1)],
  );
  return [card(toneOf(saving), say("Saving"), "", formats.money(saving), comparison, rows), ...dayCards(past, formats)];
}

export function monthsTable({ months }, formats) {
  const names = [say("Month"), say("Peak demand"), say("Why"), say("Peak with no battery"), say("Bill"), say("Saving")];
  const rows = months.map((month) => {
    const peak = month.peaks.toSorted((a, b) => b.peak_kw - a.peak_kw)[0];
    const cells = [
      linkTo(month.label, formats.span(month.label)),
      formats.kw(peak?.peak_kw),
      peak ? pick(peak.words.cause) : "",
      formats.kw(highest(month.peaks, "without_battery_kw")),
      formats.money(month.bill),
      formats.money(month.net_saving),
    ].map((content) => element("td", "", content));
    cells.forEach((cell, at) => (cell.dataset.name = names[at])); // a phone shows it beside the value
    return element("tr", "", ...cells);
  });
  const head = element("thead", "", element("tr", "", ...names.map((name) => element("th", "", name))));
  return element("table", "", head, element("tbody", "", ...rows));
}

export function logRows({ log }, formats) {
  return log.toReversed().map(({ start, end, words, note }) => {
    const lasted = end ? formats.duration(seconds(end) - seconds(start)) : say("Under way");
    const when = element("span", "muted", linkTo(start.slice(0, 10), formats.dateAndClock(seconds(start))), ` · ${lasted}`);
    const lines = [element("p", "", pick(words.heading)), element("p", "note", note), element("p", "muted", pick(words.detail))];
    return element("li", "", when, element("div", "", ...lines));
  });
}
