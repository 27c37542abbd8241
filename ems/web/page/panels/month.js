// What has the battery earned?

import { byId, element, figures, placeOnBar, show, showChildren } from "../dom.js";
import { pick, say } from "../text.js";

export function showMonth({ month, words }, formats) {
  const { label = "", peaks = [], bill_so_far: bill, bill_projected: projected } = month ?? {};
  const saving = month?.net_saving ?? month?.saving;
  byId("month").className = `card ${saving == null ? "unknown" : saving < 0 ? "" : "good"}`;
  show("month-label", label);
  byId("month-label").href = `#history/${label}`;
  show("saving", pick(words.saving));
  show("saving-detail", pick(words.saving_detail));
  show("same-contract", pick(words.same_contract));
  showChildren("charges", words.charges.map((charge) => element("p", "", pick(charge))));
  show("bill", formats.money(bill));
  show("bill-projected", formats.money(projected));

  const full =
    1.05 * Math.max(...peaks.flatMap((peak) => [peak.grid_kw, peak.without_battery_kw, peak.contract_kw]));
  const names = peaks.length > 1 ? words.periods.map(pick) : [];
  showChildren(
    "peaks",
    // Of several periods, one that is out of season has neither.
    peaks.flatMap((peak, at) => (!names[at] || peak.grid_kw || peak.contract_kw ? peakRows(peak, full, names[at], formats) : [])),
  );
}

function peakRows(peak, full, period, formats) {
  const { grid_kw: grid, without_battery_kw: without, contract_kw: contract } = peak;
  const bar = element("div", "bar", element("i", "faint"), element("i", "solid"), element("b", ""));
  placeOnBar(bar, [without, grid, contract || null], full);
  const share = { part: formats.quantity(grid), whole: formats.kw(contract) };
  const against = contract ? say("{part} of {whole}", share) : formats.kw(grid);
  const unaided = [say("Peak with no battery"), formats.kw(without)];
  if (!period) return [bar, figures([say("Peak demand"), against], unaided)];
  bar.classList.add("thin");
  bar.title = unaided.join(": ");
  return [figures([period, against]), bar];
}
