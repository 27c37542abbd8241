// What lies behind the lines: prices, events, the forecast's band and the battery's work. And "now".

import { say } from "../text.js";

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

function paint(plot, draw) {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  draw(ctx);
  ctx.restore();
}

function fillStep(plot, row, from, to, fill, alpha, gapShare = 0) {
  const [left, right] = [row.start, row.end].map((time) => Math.round(plot.valToPos(time, "x", true)));
  const gap = Math.floor((gapShare * (right - left)) / 2);
  const [top, bottom] = [from, to].map((value) => plot.valToPos(value, "y", true));
  Object.assign(plot.ctx, { fillStyle: fill, globalAlpha: alpha });
  plot.ctx.fillRect(left + gap, top, right - left - 2 * gap, bottom - top);
}

export function shadePrices(plot, rows) {
  const priced = rows.filter((row) => row.price != null);
  const prices = priced.map((row) => row.price);
  const [cheapest, dearest, fill] = [Math.min(...prices), Math.max(...prices), colour("price")];
  if (!(dearest > cheapest)) return;
  const { min, max } = plot.scales.y;
  paint(plot, () => {
    for (const row of priced)
      fillStep(plot, row, min, max, fill, (0.12 * (row.price - cheapest)) / (dearest - cheapest));
  });
}

/** With `asBars`, the lower of the two powers also stands on the axis. */
export function shadePower(plot, rows, asBars) {
  const [band, grid, discharge, charge] = ["net", "grid", "discharge", "charge"].map(colour);
  const gapShare = asBars ? 0.25 : 0;
  paint(plot, () => {
    for (const row of rows) {
      if (row.low != null && row.high != null) fillStep(plot, row, row.low, row.high, band, 0.16);
      if (row.net == null || row.grid == null) continue;
      if (asBars) fillStep(plot, row, 0, Math.min(row.net, row.grid), grid, 0.7, gapShare);
      const fill = row.net > row.grid ? discharge : charge;
      fillStep(plot, row, row.net, row.grid, fill, row.planned ? 0.35 : 0.7, gapShare);
    }
  });
}

const names = () => ({
  now: say("now"),
  peak: say("peak"),
  alarm: say("Fault"),
  pause: say("Paused"),
  override: say("Override"),
  reserve: say("Reserve"),
  maintenance: say("Maintenance"),
  extra_load: say("Extra load"),
  demand_response: say("Demand response"),
});

/** To the right of `x`, unless the chart ends too soon. */
function label(plot, kind, x, y, fill) {
  const { ctx, bbox } = plot;
  const [text, margin] = [names()[kind] ?? "", 5 * devicePixelRatio];
  Object.assign(ctx, { fillStyle: fill, globalAlpha: 1, textAlign: "left", textBaseline: "middle" });
  ctx.font = `600 ${12 * devicePixelRatio}px system-ui, sans-serif`;
  const width = ctx.measureText(text).width;
  ctx.fillText(text, x + margin + width < bbox.left + bbox.width ? x + margin : x - margin - width, y);
  return x + 2 * margin + width;
}

export function shadeBands(plot, bands, isLabelled) {
  const { x, y } = plot.scales;
  let freeFrom = 0;
  paint(plot, () => {
    for (const { kind, start, end } of bands.toSorted((a, b) => a.start - b.start)) {
      if (end <= x.min || start >= x.max) continue;
      const shown = { start: Math.max(start, x.min), end: Math.min(end, x.max) };
      const fill = colour(["alarm", "pause", "override"].includes(kind) ? "bad" : "grid");
      fillStep(plot, shown, y.min, y.max, fill, 0.11);
      const left = plot.valToPos(shown.start, "x", true);
      if (isLabelled && left >= freeFrom) freeFrom = label(plot, kind, left, plot.bbox.top + 9 * devicePixelRatio, fill);
    }
  });
}

export function markTime(plot, { time, kind }, isLabelled) {
  const { top, height } = plot.bbox;
  const x = Math.round(plot.valToPos(time, "x", true));
  paint(plot, (ctx) => {
    ctx.fillStyle = colour("text");
    const clear = isLabelled ? 18 * devicePixelRatio : 0; // of the bands' names
    ctx.fillRect(x, top + clear, devicePixelRatio, height - clear);
    if (isLabelled) label(plot, kind, x, top + height - 10 * devicePixelRatio, colour("text"));
  });
}
