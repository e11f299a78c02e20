// Writes times, in the viewer's zone, and amounts for people.

export const ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
export const HOUR = 3600;
export const DAY = 24 * HOUR;

const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const DATE = { day: "numeric", month: "short" };
const formatter = (options) => new Intl.DateTimeFormat(undefined, options);
const THIS_YEAR = formatter({ ...DATE, ...CLOCK, timeZoneName: "short" });
const OTHER_YEAR = formatter({ year: "numeric", ...DATE, ...CLOCK, timeZoneName: "short" });
const EXACT = formatter({ ...DATE, ...CLOCK, second: "2-digit", timeZoneName: "short" });

/** Seconds since 1970, from those or from the API's text, in which null is never. */
export function seconds(time) {
  return typeof time === "number" ? time : time === null ? Infinity : Date.parse(time) / 1000;
}

export const iso = (time) => new Date(seconds(time) * 1000).toISOString();

export function time(when, { exact = false } = {}) {
  if (seconds(when) === Infinity) return "never";
  const date = new Date(seconds(when) * 1000);
  const isThisYear = date.getFullYear() === new Date().getFullYear();
  return (!isThisYear ? OTHER_YEAR : exact ? EXACT : THIS_YEAR).format(date);
}

/** The controller's words, with each of its times put into the viewer's zone. */
export const inZone = (text) =>
  text?.replace(/\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ/g, (each) =>
    Date.parse(each) ? time(each) : each,
  );

export const clock = (date) => formatter(CLOCK).format(date);
export const day = (date) => formatter(DATE).format(date);

/** The two largest units, as in `2d 4h`. */
export function duration(length) {
  if (length === Infinity) return "no end";
  const parts = [
    [Math.floor(length / DAY), "d"],
    [Math.floor(length / HOUR) % 24, "h"],
    [Math.floor(length / 60) % 60, "m"],
    [Math.floor(length) % 60, "s"],
  ];
  const first = parts.findIndex(([amount]) => amount > 0);
  const shown = parts.slice(first, first + 2).filter(([amount]) => amount > 0);
  return shown.map((part) => part.join("")).join(" ") || "0s";
}

export const length = ({ start, end }) => duration(seconds(end) - seconds(start));

function scaled(amount, unit, digits) {
  const prefixes = ["", "k", "M", "G", "T", "P"];
  const power = Math.max(
    0,
    prefixes.findLastIndex((_, each) => amount >= 1000 ** each),
  );
  return `${Number((amount / 1000 ** power).toPrecision(digits))} ${prefixes[power]}${unit}`;
}

export const bandwidth = (bits) => scaled(bits, "bps", 4);
export const bytes = (count) => scaled(count, "B", 4);

/** To the bit, as a form takes it. `1.234 Gbps` would be refused as ambiguous. */
export function typedBandwidth(bits) {
  const units = [
    [1e9, "Gbps"],
    [1e6, "Mbps"],
    [1e3, "kbps"],
  ];
  const [size, unit] = units.find(([size]) => bits >= size && bits % (size / 100) === 0) ?? [
    1,
    "bps",
  ];
  return `${bits / size}${unit}`;
}

export const delay = (microseconds) => `${Number((microseconds / 1000).toPrecision(4))} ms`;
export const number = (amount) => amount.toLocaleString(undefined, { maximumFractionDigits: 2 });
export const count = (amount, noun) => `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;

/** Never 0% for what is in use, nor 100% for what has room. */
export function percent(share) {
  if (share > 0 && share < 0.01) return "<1%";
  return `${share < 1 ? Math.min(99, Math.round(share * 100)) : Math.round(share * 100)}%`;
}

/** Ascending numbers, with their runs as ranges: `1–3, 7`. */
function ranges(numbers) {
  const firsts = numbers.filter((each, at) => numbers[at - 1] !== each - 1);
  const lasts = numbers.filter((each, at) => numbers[at + 1] !== each + 1);
  return firsts.map((first, at) => (first < lasts[at] ? `${first}–${lasts[at]}` : first)).join(", ");
}

/** What a hop or a row of the ledger holds. Light has no channel at its ends, or on a shared backup. */
export function label({ vlan, channels, is_light: isLight }) {
  if (channels) return `channel${channels.length > 1 ? "s" : ""} ${ranges(channels)}`;
  return isLight ? "no channel" : vlan == null ? "no tag" : `VLAN ${vlan}`;
}

export const capital = (word) => word.charAt(0).toUpperCase() + word.slice(1);

/** A port's domain, node and own name, which may hold colons. */
export function parts(port) {
  const [domain, node, ...rest] = port.split(":");
  return { domain, node, port: rest.join(":") };
}

export function labels(all) {
  return Object.entries(all).map(([key, value]) => `${key}=${value}`);
}
