// Outages, with their notes and, on request, their evidence.
import { action } from "./actions.js";
import { incidentLink, itemLink } from "./badges.js";
import { html } from "./dom.js";
import { ask } from "./live.js";
import { NOTES, count, span } from "./words.js";

// The seconds after a transition are added to its evidence as they pass.
const STILL_GROWING_SECONDS = 180;
const EDGES = { whole: "From start to end", start: "How it began", end: "How it ended" };

/** By outage: what the agent has sent of it, and the `end` that it then had. */
const opened = new Map();

export function toggleEvidence(id) {
  if (!opened.delete(id)) opened.set(id, {});
}

/** Fetches the evidence that is open and may have changed. Resolves to whether there was any. */
export async function loadEvidence(outages, now) {
  const due = outages.filter(({ id, start, end }) => {
    const held = opened.get(id);
    return held && !held.asking && (held.end !== end || now - (end ?? start) < STILL_GROWING_SECONDS);
  });
  for (const { id, end } of due) {
    const held = opened.get(id);
    held.asking = true;
    // On a failure `end` stays as it was, so the next second asks again.
    await ask("ui/evidence", `id=${id}`).then((edges) => Object.assign(held, { edges, end }), console.warn);
    held.asking = false;
  }
  return due.length > 0;
}

function evidence(id, draw) {
  const { edges } = opened.get(id);
  if (!edges) return html("p.quiet", null, "Loading…");
  const kept = Object.keys(EDGES).filter((edge) => edges[edge]?.verdicts);
  const figures = kept.map((edge) =>
    html("figure", null, html("figcaption", null, EDGES[edge]), draw(edges[edge], `${id} ${edge}`, kept.length)),
  );
  const none = "No evidence is kept for this outage.";
  return kept.length ? html("div.evidence", null, figures) : html("p.quiet", null, none);
}

/** With `draw`, its evidence can be opened. */
export function outage(row, { draw, named, isRoot, linked = true }) {
  const { id, item, start, end, down, planned, causes, direction, notes, corrected } = row;
  const remarks = [row.joined_by_time && "joined by time alone", corrected && (corrected === "withdrawn" ? "struck" : "corrected")];
  const lost = direction && `lost ${direction === "both" ? "both ways" : direction}`;
  const written = Object.entries(NOTES)
    .filter(([key]) => key in notes)
    .map(([key, title]) => [html("dt", null, title), html("dd", null, key === "users" ? count(notes[key]) : notes[key])]);
  const toggle = { type: "button", "data-outage": id, "aria-expanded": String(opened.has(id)) };
  return html(
    `li.outage.${planned ? "planned" : "down"}`,
    { "data-key": id },
    html(
      "div.line",
      null,
      named && html("span.subject", null, itemLink(item), isRoot && [" ", html("span.kind", null, "root")]),
      span(start, end),
      html("b.length", { title: "Down time, without what was unmonitored" }, down),
      html("span.causes", null, [planned && "planned", causes.join(", "), lost, ...remarks].filter(Boolean).join(" · ")),
      html("span.quiet", { title: "Its id, for holdoff annotate" }, `#${id}`),
      linked && incidentLink(row.incident),
      html(
        "span.choices",
        null,
        action("note", "Note", { id, item, notes }),
        corrected !== "withdrawn" && action("correct", "Correct", { item, outage: id, start, end: end ?? undefined }),
        draw && html("button.choice", toggle, opened.has(id) ? "Hide evidence" : "Evidence"),
      ),
    ),
    written.length > 0 && html("dl.notes", null, written),
    opened.has(id) && evidence(id, draw),
  );
}

export function outageList(item, paged, draw) {
  const page = (before, title) => html("button.choice", { type: "button", "data-before": before }, title);
  const pager = [paged && page("", "Latest"), item.older && page(item.outages.at(-1).id, "Older")];
  return [
    html("ul", null, item.outages.map((each) => outage(each, { draw }))),
    !item.outages.length && html("p.empty", null, item.upstream.length ? "None of its own." : "No outage is on record."),
    pager.some(Boolean) && html("footer", null, html("span.choices", null, pager)),
  ];
}

export function upstreamList(stretches) {
  const line = ({ behind, outage: id, start, end, length, planned }) =>
    html(
      `li.outage.${planned ? "planned" : "unreachable"}`,
      { "data-key": start },
      html(
        "div.line",
        null,
        span(start, end),
        html("b.length", { title: "How long this item was unreachable" }, length),
        html("span.causes", null, planned && "planned · ", "behind ", itemLink(behind)),
        incidentLink(id),
      ),
    );
  return html("ul", null, stretches.map(line));
}
