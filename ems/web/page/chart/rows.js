// The daemon's windows, steps and days as the chart's rows. Each row is an average from `start` to `end`.

import { STEP_S, seconds } from "../format.js";

export const DAY_S = 86400;

export const closedRow = (window) => ({
  start: seconds(window.start),
  net: window.net_kw,
  grid: window.grid_kw,
  soc: window.soc,
  level: window.level_kw,
  contract: window.contract_kw,
  price: window.price_per_kwh,
});

export const plannedRow = (step) => ({
  ...closedRow(step),
  planned: true,
  low: step.net_low_kw,
  high: step.net_high_kw,
  grid: step.net_kw - step.expected_kw,
  soc: step.expected_soc,
});

/** Days are placed in UTC, where all are equally long. */
export const dayRow = (day) => ({
  start: seconds(day.date),
  net: day.without_battery_kw,
  grid: day.peak_kw,
  contract: day.contract_kw,
});

export const band = ({ kind, start, end }) => ({ kind, start: seconds(start), end: end ? seconds(end) : Infinity });

/** A missing row gets an empty one, so that lines break there. Of two with one start, the later counts. */
export function withGaps(rows, from, to, lengthS = STEP_S) {
  const known = new Map(rows.map((row) => [row.start, row]));
  return Array.from({ length: Math.round((to - from) / lengthS) }, (_, at) => {
    const start = from + at * lengthS;
    return { ...known.get(start), start, end: start + lengthS };
  });
}

/** Each row gives a point at its start and one at its end. */
export function toColumns(rows, ...readers) {
  const times = rows.flatMap((row) => [row.start, row.end - 1]);
  return [times, ...readers.map((read) => rows.flatMap((row) => Array(2).fill(read(row) ?? null)))];
}

/** State of charge is known at each row's end. The planned line starts where the measured one stops. */
export function socColumns(rows) {
  return [
    rows.map((row) => row.end),
    rows.map((row) => (row.planned ? null : (row.soc ?? null))),
    rows.map((row, at) => (row.planned || rows[at + 1]?.planned ? (row.soc ?? null) : null)),
  ];
}
