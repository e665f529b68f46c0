// Times are shown in the browser's zone, which the top bar names.
import { html } from "./dom.js";

const two = (number) => String(number).padStart(2, "0");
const dateOf = (second) => new Date(second * 1000);

export function clock(second) {
  const date = dateOf(second);
  return [date.getHours(), date.getMinutes(), date.getSeconds()].map(two).join(":");
}

function day(second) {
  const date = dateOf(second);
  return `${date.getFullYear()}-${two(date.getMonth() + 1)}-${two(date.getDate())}`;
}

/** With its date, unless that is the date of `now`. */
export const when = (second, now) => (day(second) === day(now) ? "" : `${day(second)} `) + clock(second);

export function moment(second, now = 0) {
  const utc = dateOf(second).toISOString().replace(".000", "");
  return html("time", { datetime: utc, title: utc }, when(second, now));
}

const zoneFormat = new Intl.DateTimeFormat("en", { timeZoneName: "short" });
export const zone = (second) => zoneFormat.formatToParts(dateOf(second)).at(-1).value;

export const count = (number) => number.toLocaleString("en");
export const several = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const windowName = (window) => (window === "all" ? "All time" : window);

/** To the second: `2 h 5 s`. */
export function exactly(seconds) {
  const parts = { d: seconds / 86400, h: (seconds / 3600) % 24, min: (seconds / 60) % 60, s: seconds % 60 };
  return Object.entries(parts)
    .flatMap(([unit, number]) => (number >= 1 ? `${Math.floor(number)} ${unit}` : []))
    .join(" ");
}

export function quantity(value) {
  const size = Math.abs(value);
  if (size >= 1e12 || (size && size < 1e-5)) return value.toExponential(2);
  return value.toLocaleString("en", size >= 1e4 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 5 });
}

/** For an axis, which has room for six characters. */
export function brief(value) {
  const compact = value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
  return [quantity(value), compact].find((text) => text.length <= 6) ?? value.toExponential(0);
}

export const span = (start, end) =>
  html("span.span", null, moment(start), end ? [" to ", moment(end, start)] : html("b", null, " ongoing"));

export const NOTES = { cause: "Root cause", severity: "Severity", users: "Users affected", note: "Note", action: "Action" };
