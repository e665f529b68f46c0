// The maintenance and the corrections that bear on an item or an incident.
import { action } from "./actions.js";
import { itemLink } from "./badges.js";
import { html, panel } from "./dom.js";
import { span } from "./words.js";

function maintenance({ id, start, end, comment, configured }, now) {
  const lasts = start <= now && now < end;
  const words = [lasts && "in progress", comment, configured && "from the configuration"].filter(Boolean).join(" · ");
  const buttons = !configured && [lasts && action("endMaintenance", "End now", { id }), action("removeMaintenance", "Remove", { id })];
  const line = [span(start, end), html("b.length", null, "Maintenance"), html("span.causes", null, words)];
  return html("li.entry.planned", { "data-key": `window ${id}` }, html("div.line", null, line, html("span.choices", null, buttons)));
}

function correction({ id, item, start, end, state, entry, by, withdrawn_by: withdrawn }) {
  const words = [
    ` as ${state}`,
    entry ? `${by.who}: ${by.reason}` : "from late samples",
    withdrawn && `withdrawn by ${withdrawn.who}: ${withdrawn.reason}`,
  ];
  const line = [
    span(start, end),
    html("b.length", null, withdrawn ? "Withdrawn" : "Corrected"),
    html("span.causes", null, itemLink(item), words.filter(Boolean).join(" · ")),
    !withdrawn && action("withdraw", "Withdraw", { id }),
  ];
  return html(`li.entry.${withdrawn ? "retired" : "warning"}`, { "data-key": `correction ${id}` }, html("div.line", null, line));
}

export function enteredPanel(entered, now) {
  const rows = [...entered.maintenance.map((each) => maintenance(each, now)), ...entered.corrections.map(correction)];
  return rows.length > 0 && panel("entered", "Maintenance and corrections", null, html("ul", null, rows));
}
