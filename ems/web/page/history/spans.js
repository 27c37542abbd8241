// A span of history is named 2026, 2026-11 or 2026-11-03.

const KINDS = { 4: "year", 7: "month", 10: "day" };

export const kindOf = (label) => KINDS[label.length];
export const dateAt = (time) => new Date(time * 1000).toISOString().slice(0, 10);
export const link = (label) => `#history/${label}`;

export function isSpan(label = "") {
  const time = /^\d{4}(-\d\d){0,2}$/.test(label) && Date.parse(label) / 1000;
  return time > 0 && dateAt(time).startsWith(label);
}

export function shifted(label, steps) {
  const [year, month = 1, day = 1] = label.split("-").map(Number);
  const by = (kind) => (kindOf(label) === kind ? steps : 0);
  return dateAt(Date.UTC(year + by("year"), month - 1 + by("month"), day + by("day")) / 1000).slice(0, label.length);
}

/** The same place at another scale: today, if it lies within, or else the span's first day. */
export function rescaled(label, length, today) {
  return (today.startsWith(label) ? today : `${label}-01-01`).slice(0, length);
}
