// Numbers at a precision that suits the site's size, and times in the site's zone.

export const UNKNOWN = "–";
export const STEP_S = 900;

export const seconds = (rfc3339) => Date.parse(rfc3339) / 1000;

const decimalsFor = (size) => (size < 10 ? 2 : size < 100 ? 1 : 0);
const orUnknown = (write) => (value) => (value == null ? UNKNOWN : write(value));

export function makeFormats(site, language) {
  const numbers = (decimals) =>
    new Intl.NumberFormat(language, {
      minimumFractionDigits: decimals,
      maximumFractionDigits: decimals,
      signDisplay: "negative",
    });
  const fixed = [0, 1, 2].map(numbers);
  const quantity = (value) => fixed[decimalsFor(Math.max(site.power_kw, Math.abs(value)))].format(value);
  const times = (options) => {
    const format = new Intl.DateTimeFormat(language, { timeZone: site.zone, hourCycle: "h23", ...options });
    return (time) => format.format(time * 1000);
  };
  const hourAndMinute = { hour: "2-digit", minute: "2-digit" };
  const clock = times(hourAndMinute);
  const dates = (options) => times({ timeZone: "UTC", ...options });
  const longDate = dates({ weekday: "short", year: "numeric", month: "short", day: "numeric" });
  const spans = { 4: dates({ year: "numeric" }), 7: dates({ year: "numeric", month: "long" }), 10: longDate };
  const sortable = new Intl.DateTimeFormat("sv", { timeZone: site.zone, dateStyle: "short", timeStyle: "short" });
  const unit = (name, count) => count.toLocaleString(language, { style: "unit", unit: name, maximumFractionDigits: 1 });

  return {
    /** Half of the last digit shown: a smaller difference would read as none. */
    resolutionKw: 0.5 * 10 ** -decimalsFor(site.power_kw),
    quantity,
    kw: orUnknown((value) => `${quantity(value)}\u00a0kW`),
    kwh: orUnknown((value) => `${quantity(value)}\u00a0kWh`),
    percent: orUnknown((fraction) => `${Math.round(fraction * 100)}%`),
    finePercent: orUnknown((fraction) => `${(fraction * 100).toFixed(1)}%`),
    money: orUnknown((amount) => `${fixed[amount && Math.abs(amount) < 100 ? 2 : 0].format(amount)}\u00a0${site.currency}`),
    price: orUnknown((amount) => `${+amount.toFixed(3)}\u00a0${site.currency}/kWh`),
    duration(lengthS) {
      if (lengthS < 90) return unit("second", Math.round(lengthS));
      return lengthS < 5400 ? unit("minute", Math.round(lengthS / 60)) : unit("hour", lengthS / 3600);
    },
    zone: site.zone,
    clock,
    weekday: times({ weekday: "short" }),
    dayAndClock: times({ weekday: "short", ...hourAndMinute }),
    dateAndClock: times({ weekday: "short", month: "short", day: "numeric", ...hourAndMinute }),
    full: times({ weekday: "short", month: "short", day: "numeric", ...hourAndMinute, second: "2-digit" }),
    forInput: (time) => sortable.format(time * 1000).replace(" ", "T"),
    // These three take days as they fall in UTC.
    date: dates({ month: "short", day: "numeric" }),
    longDate,
    span: (label) => spans[label.length](seconds(label)),
  };
}
