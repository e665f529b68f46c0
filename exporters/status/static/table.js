// The table of items, on the overview and for an item's relatives.
import { badge, itemLink, labels, run } from "./badges.js";
import { html } from "./dom.js";
import { strip } from "./strip.js";
import { count } from "./words.js";

export const FIGURES = { availability: "Availability", mtbf: "MTBF", mttr: "MTTR", failures: "Failures" };

export const figure = (title, ...content) => html("td.figure", { "data-title": title }, content);

export function figures(row) {
  const objective = row.objective && html("small", null, `${row.missed ? "▼ misses" : "objective"} ${row.objective}`);
  // The figure that the objective is judged on leads. The other shows only where they differ.
  const [own, service] = [row.availability, row.service_availability];
  const [judged, other] = service && row.counts_unreachable ? [service, `own ${own}`] : [own, service && `service ${service}`];
  const lead = html(row.missed ? "b.missed" : "b", null, judged);
  return [
    figure(FIGURES.availability, lead, objective, other && html("small", null, other)),
    figure(FIGURES.mtbf, row.mtbf),
    figure(FIGURES.mttr, row.mttr),
    figure(FIGURES.failures, count(row.failures)),
  ];
}

function itemRow(row, scale) {
  const remark = [row.down_for && `down for ${row.down_for}`, row.detail].filter(Boolean).join(" · ");
  const urgent = row.run || remark;
  return html(
    `tr.${row.condition}`,
    { "data-key": row.name },
    html("td.condition", null, badge(row.condition)),
    html(
      "td.item",
      null,
      html("div", null, itemLink(row.name), row.system && html("span.kind", null, "system"), labels(row.labels)),
      html(urgent ? "small.remark" : "small", null, row.run && run(row.run), urgent ? remark : row.description),
    ),
    html("td.history", null, strip(row.strip, scale)),
    figures(row),
  );
}

/** With `order`, the headings are buttons that sort. */
export function itemTable(rows, scale, order) {
  const heading = (kind, key, title) =>
    html(
      `th.${kind}`,
      { scope: "col", "aria-sort": key === order && "other" },
      order ? html("button", { type: "button", "data-set": "sort", value: key }, title) : title,
    );
  const headings = [
    heading("condition", "worst", "State"),
    heading("item", "name", "Item"),
    html("th.history", { scope: "col" }, `Last ${scale.span}`),
    Object.entries(FIGURES).map(([key, title]) => heading(`figure.${key}`, key, title)),
  ];
  return html(
    "table.items",
    null,
    html("thead", null, html("tr", null, headings)),
    html("tbody", null, rows.map((row) => itemRow(row, scale))),
  );
}
