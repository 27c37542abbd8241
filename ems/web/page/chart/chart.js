// Power above and state of charge below, with one cursor. A chart of days has only the power.

import { byId } from "../dom.js";
import { theme } from "../preferences.js";
import { showLegend } from "./legend.js";
import { socColumns, toColumns } from "./rows.js";
import { colour, markTime, shadeBands, shadePower, shadePrices } from "./shading.js";

export const NARROW_PX = 640;
const LABEL_PX = 48;
const FONT = "12px system-ui, sans-serif";
const DASHES = [4, 3];
const KEY_STEPS = { ArrowLeft: -1, ArrowRight: 1, PageUp: -4, PageDown: 4 };

export class Chart {
  #prefix;
  #box;
  #onDay;
  #plots = [];
  #picture;
  #pointedAt = null;
  #formats;
  #builtFor;
  #drawnFor;

  /** Its parts have ids that start with `prefix`. With `onDay` its rows are days, which can be chosen. */
  constructor(prefix, onDay) {
    this.#prefix = prefix;
    this.#onDay = onDay;
    this.#box = byId(`${prefix}plots`);
    this.#box.onkeydown = (event) => this.#step(event);
    this.#box.onblur = () => this.#plots[0]?.setCursor({ left: -1, top: -1 });
    this.#box.addEventListener("click", () => this.#choose(), true);
  }

  /** `makePicture` gives `{rows, span, bands, mark}`. It is called only when `key` or the look has changed. */
  show(key, formats, makePicture) {
    const look = [formats.key, theme(), this.#box.clientWidth].join();
    if ([look, key].join() === this.#drawnFor) return;
    this.#drawnFor = [look, key].join();
    this.#formats = formats;
    this.#picture = { bands: [], ...makePicture() };
    if (look !== this.#builtFor) this.#build();
    this.#builtFor = look;

    const { rows } = this.#picture;
    const limits = [(row) => row.hindsight, (row) => row.contract || null, (row) => row.level];
    const lines = ["net", "grid"].flatMap((name) => [
      (row) => (row.planned || this.#onDay ? null : row[name]),
      (row) => (row.planned ? row[name] : null),
    ]);
    this.#plots[0].setData(toColumns(rows, ...limits, ...lines));
    this.#plots[1]?.setData(socColumns(rows));
    this.#readOut();
  }

  #build() {
    for (const plot of this.#plots) plot.destroy();
    const line = (name, width, dash) => ({ stroke: colour(name), width, dash, points: { show: false } });
    const label = (plot, time) => (this.#onDay ? this.#dayLabel(plot, time) : this.#timeLabel(time));
    // A day's tick is at the left edge of its bar, so its label starts there.
    const xAxis = { size: 28, space: 64, align: this.#onDay ? 1 : 0, values: (plot, ticks) => ticks.map((time) => label(plot, time)) };
    const power = this.#options({
      height: this.#box.clientWidth < NARROW_PX ? 220 : 260,
      series: [
        line("good", 1.5, [2, 2]),
        line("text", 1, [2, 2]),
        line("level", 1.25),
        line("net", 1.25),
        line("net", 1, DASHES),
        line("grid", 2),
        line("grid", 1.5, DASHES),
      ],
      range: () => this.#powerRange(),
      xAxis: this.#onDay ? xAxis : { show: false },
      yAxis: { values: (_, ticks) => ticks.map((kw, at) => (at === ticks.length - 1 ? `${kw} kW` : kw)) },
      isFirst: true,
    });
    const soc = this.#options({
      height: 100,
      series: [{ ...line("discharge", 2), fill: `${colour("discharge")}26` }, line("discharge", 1.5, DASHES)],
      range: () => [0, 1],
      xAxis,
      yAxis: { splits: () => [0, 0.5, 1], values: (_, ticks) => ticks.map(this.#formats.percent) },
    });
    this.#plots = (this.#onDay ? [power] : [power, soc]).map((options) => new uPlot(options, null, this.#box));
  }

  #options({ height, series, range, xAxis, yAxis, isFirst = false }) {
    const axis = {
      font: FONT,
      stroke: colour("muted"),
      grid: { stroke: colour("line"), width: 1 },
      ticks: { show: false },
    };
    const shade = (plot) => {
      shadePrices(plot, this.#picture.rows);
      shadeBands(plot, this.#picture.bands, isFirst);
      if (isFirst) shadePower(plot, this.#picture.rows, Boolean(this.#onDay));
    };
    const pointAt = (plot) => {
      this.#pointedAt = plot.cursor.left >= 0 ? plot.posToVal(plot.cursor.left, "x") : null;
      this.#readOut();
    };
    return {
      width: this.#box.clientWidth,
      height,
      padding: [10, 20, xAxis.show === false ? 8 : 0, 0],
      tzDate: (time) => uPlot.tzDate(new Date(time * 1000), this.#onDay ? "Etc/UTC" : this.#formats.zone),
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false }, sync: { key: `${this.#prefix}plots` } },
      scales: { x: { range: () => this.#picture.span }, y: { range } },
      axes: [
        { ...axis, ...xAxis, grid: { show: false } },
        { ...axis, size: 64, ...yAxis },
      ],
      series: [{}, ...series],
      hooks: {
        drawAxes: [shade],
        draw: [(plot) => this.#picture.mark && markTime(plot, this.#picture.mark, isFirst)],
        setCursor: isFirst ? [pointAt] : [],
      },
    };
  }

  get #rowsShown() {
    const [from, to] = this.#picture.span;
    return this.#picture.rows.filter((row) => row.end > from && row.start < to);
  }

  get #rowPointedAt() {
    return this.#picture.rows.find((row) => row.start <= this.#pointedAt && this.#pointedAt < row.end);
  }

  /** A level far above the load stays off the chart, rather than flatten it. */
  #powerRange() {
    const rows = this.#rowsShown;
    const powers = [0, ...rows.flatMap((row) => [row.net, row.grid, row.low, row.high].filter(Number.isFinite))];
    const [low, high] = [Math.min(...powers), Math.max(...powers) || 1];
    const limits = rows.flatMap((row) => [row.level, row.contract]).filter((limit) => limit < 2 * high);
    const top = Math.max(high, ...limits);
    return [low * 1.1, top + 0.1 * (top - low)];
  }

  #dayLabel(plot, time) {
    const [from, to] = this.#picture.span;
    const roomPx = (plot.width * (to - time)) / (to - from);
    return roomPx > LABEL_PX ? this.#formats.date(time) : "";
  }

  #timeLabel(time) {
    const clock = this.#formats.clock(time);
    return clock === "00:00" ? this.#formats.weekday(time) : clock;
  }

  #readOut() {
    showLegend(this.#prefix, this.#rowPointedAt, this.#picture.rows, Boolean(this.#onDay), this.#formats);
  }

  #choose() {
    if (this.#rowPointedAt) this.#onDay?.(this.#rowPointedAt.start);
  }

  #step(event) {
    if (event.key === "Enter") this.#choose();
    if (!(event.key in KEY_STEPS)) return;
    event.preventDefault();
    const rows = this.#rowsShown;
    const time = this.#pointedAt ?? this.#picture.mark?.time;
    const at = rows.findIndex((row) => row.start <= time && time < row.end);
    const row = rows[at < 0 ? 0 : at + KEY_STEPS[event.key]];
    if (!row) return;
    for (const plot of this.#plots) plot.setCursor({ left: plot.valToPos((row.start + row.end) / 2, "x"), top: 1 });
  }
}
