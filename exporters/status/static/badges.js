// A condition is always a shape and a word as well as a colour.
import { html, svg } from "./dom.js";

const RING = "M8 1.5a6.5 6.5 0 1 0 0 13a6.5 6.5 0 1 0 0-13z";
export const CONDITIONS = {
  down: { word: "Down", path: "M3.5 3.5l9 9m0-9l-9 9" },
  unreachable: { word: "Unreachable", path: "M1.5 8h4M10.5 8h4M9.5 3.5l-3 9" },
  bad: { word: "Bad", path: `${RING}M8 4.5V8l2.5 1.5` },
  unobserved: { word: "Not observed", path: "M5 5.5a3 3 0 1 1 4.5 2.6C8.5 8.7 8 9 8 10.2M8 13.4v.1" },
  warning: { word: "Warning", path: "M8 2l6.5 11.5h-13zM8 6.5v2.5M8 11.3v.1" },
  planned: { word: "Maintenance", path: "M5.5 3.5v9M10.5 3.5v9" },
  up: { word: "Up", path: "M3 8.5l3.5 3.5L13 4.5" },
  retired: { word: "No longer watched", path: "M3.5 8h9" },
};

export function icon(condition) {
  const shape = svg("path", { d: CONDITIONS[condition].path });
  return svg("svg", { class: "icon", viewBox: "0 0 16 16", "aria-hidden": "true" }, shape);
}

export const badge = (condition, word = CONDITIONS[condition].word) => html(`span.badge.${condition}`, null, icon(condition), word);

/** An incident's condition, and its badge. */
export function incidentBadge({ root, end, planned }) {
  const [condition, word] =
    root.corrected === "withdrawn" ? ["retired", "Struck"] : planned ? ["planned", "Planned"] : end ? ["up", "Over"] : ["down", "Ongoing"];
  return [condition, badge(condition, word)];
}

export const incidentLink = (id, ...words) => html("a.link-on", { href: `incident?id=${id}` }, words.length ? words : "Incident");

export function run({ verdict, seconds, of }) {
  const meter = html("progress", { value: seconds, max: of, "aria-hidden": "true" });
  return html(`span.run.${verdict === "bad" ? "bad" : "up"}`, null, meter, `${verdict} for ${seconds} of ${of} s`);
}

export function itemLink(name) {
  return html("a.name", { href: `item?${new URLSearchParams({ name })}` }, html("bdi", null, name));
}

export function labels(pairs) {
  return Object.entries(pairs).map(([name, value]) => {
    const label = `${name}=${value}`;
    const attributes = { href: `./?${new URLSearchParams({ label })}`, "data-label": label, title: label };
    return html("a.label", attributes, html("span", null, name), " ", html("bdi", null, value));
  });
}
