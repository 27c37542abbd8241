// The legend, which also reads out the row under the cursor. It names only what the chart has.

import { element, show, showChildren } from "../dom.js";
import { say } from "../text.js";

export function showLegend(prefix, row, rows, ofDays, formats) {
  const { net, grid, level, contract, hindsight, price, soc, low, high } = row ?? {};
  const batteryKw = net == null || grid == null ? null : net - grid;
  const ofQuarters = [
    ["grid", say("Grid"), "line", "grid", formats.kw(grid)],
    ["net", say("Net load"), "line", "net", formats.kw(net)],
    ["level", say("Level defended"), "line", "level", formats.kw(level)],
    ["contract", say("Contract"), "dots", "text", formats.kw(contract)],
    ["hindsight", say("With hindsight"), "dots", "good", formats.kw(hindsight)],
    ["grid", say("Discharge"), "area", "discharge", batteryKw > 0 && formats.kw(batteryKw)],
    ["grid", say("Charge"), "area", "charge", batteryKw < 0 && formats.kw(-batteryKw)],
    ["soc", say("State of charge"), "line", "discharge", formats.percent(soc)],
    ["planned", say("Planned"), "dashes", "net"],
    ["low", say("Forecast range"), "wash", "net", low != null && `${formats.kw(low)} – ${formats.kw(high)}`],
    ["price", row ? say("Price") : say("Dearer hours"), "wash", "price", formats.price(price)],
  ];
  const ofPeaks = [
    ["grid", say("Peak demand"), "area", "grid", formats.kw(grid)],
    ["net", say("Peak with no battery"), "area", "discharge", formats.kw(net)],
    ["grid", say("Raised by charging"), "area", "charge", batteryKw < 0 && formats.kw(-batteryKw)],
    ["contract", say("Contract"), "dots", "text", formats.kw(contract)],
  ];
  const entries = (ofDays ? ofPeaks : ofQuarters).filter(([field]) => rows.some((each) => each[field] != null));
  const keys = entries.map(([, name, shape, colour, value]) => {
    const swatch = element("i", shape);
    swatch.style.setProperty("--colour", `var(--${colour})`);
    return element("span", "", swatch, name, row && value ? element("b", "", value) : "");
  });
  const when = row && (ofDays ? formats.longDate(row.start) : `${formats.dayAndClock(row.start)}–${formats.clock(row.end)}`);
  show(`${prefix}pointed-at`, when ?? "");
  showChildren(`${prefix}legend`, keys);
}
