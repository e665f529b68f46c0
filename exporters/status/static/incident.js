// An incident's page.
import { action } from "./actions.js";
import { incidentBadge, itemLink } from "./badges.js";
import { drawingWidth, html, panel, show, svg } from "./dom.js";
import { enteredPanel } from "./entered.js";
import { live, problems } from "./live.js";
import { networkDrawing } from "./network.js";
import { outage } from "./outages.js";
import { count, moment, several, span } from "./words.js";

const MAX_BARS = 12;
const main = document.querySelector("main");
const query = new URLSearchParams({ id: new URLSearchParams(location.search).get("id") ?? "" });
const secondOf = (text) => Date.parse(text) / 1000;

function heading(incident, now) {
  const { id, root, start, end, length, acknowledged, outages } = incident;
  const isStruck = root.corrected === "withdrawn";
  const [condition, mark] = incidentBadge(incident);
  const facts = [
    incident.description,
    root.causes.length > 0 && `bad: ${root.causes.join(", ")}`,
    several(incident.outage_count, "outage"),
    `${several(incident.cut_off_count, "item")} cut off`,
  ];
  // A contract goes by each outage's own cause.
  const others = outages.slice(1).filter((each) => !each.joined_by_time).map((each) => ({ id: each.id, item: each.item }));
  const buttons = [
    !acknowledged && !end && action("acknowledge", "Acknowledge", { id }, ".primary"),
    action("note", "Note the cause", { id: root.id, item: root.item, notes: root.notes, others }),
    action("maintenance", "Enter maintenance", { items: [...new Set(outages.map(({ item }) => item))], start, end: end ?? undefined }),
  ];
  return html(
    `section.heading.${condition}`,
    { "data-key": "heading" },
    html("div.title", null, html("h1", null, `Incident ${id}: `, itemLink(root.item)), mark),
    html(
      "p.standing",
      null,
      html("b", null, end ? [`${length}, from `, moment(start, now), " to ", moment(end, start)] : [`for ${length}, since `, moment(start, now)]),
    ),
    isStruck && html("p", null, "A correction has struck this outage, so it counts in no figure."),
    root.notes.cause && html("p", null, "Root cause: ", html("b", null, root.notes.cause)),
    acknowledged &&
      html(
        "p",
        { id: "acknowledged" },
        `Acknowledged by ${acknowledged.who} at `,
        moment(secondOf(acknowledged.at), now),
        acknowledged.reason && `: ${acknowledged.reason}`,
      ),
    html("p.quiet", null, facts.filter(Boolean).join(" · ")),
    !isStruck && html("div.choices.actions", null, buttons),
  );
}

function timeline({ start: first, outages, cut_off: cutOff, events, more_events: more, acknowledged }, now) {
  const all = [...outages.map((each) => ({ ...each, kind: "down" })), ...cutOff.map((each) => ({ ...each, kind: "unreachable" }))];
  const last = Math.max(first + 1, ...all.map(({ end }) => end ?? now));
  const share = (seconds) => `${((100 * seconds) / (last - first)).toFixed(2)}%`;
  const bars = all.slice(0, MAX_BARS).map(({ item, start, end, kind, planned }) => {
    const bar = svg("rect", { x: share(start - first), width: share(Math.max((end ?? now) - start, 0)), height: "100%", rx: 3 });
    return [html("bdi", null, item), svg("svg", { class: planned ? "planned" : kind }, bar)];
  });
  const axis = [html("span"), html("small", null, moment(first, now), moment(last, now))];
  const taken = acknowledged && { at: secondOf(acknowledged.at), kind: "retired", title: `Acknowledged by ${acknowledged.who}`, text: acknowledged.reason };
  const lines = [...events, taken]
    .filter(Boolean)
    .sort((one, other) => one.at - other.at)
    .map(({ at, kind, title, text }) => html(`li.${kind}`, null, moment(at, first), html("span", null, html("b", null, title), " ", text)));
  return panel(
    "timeline",
    "Timeline",
    more > 0 && html("span.quiet", null, `${count(more)} later events are left out`),
    html("div.body", null, html("div.bars", { "aria-hidden": "true" }, bars, axis), html("ul.events", null, lines)),
  );
}

function cutOffPanel({ cut_off: stretches, more_cut_off: more }) {
  const line = ({ item, behind, start, end, length, planned }) =>
    html(
      `li.outage.${planned ? "planned" : "unreachable"}`,
      null,
      html(
        "div.line",
        null,
        html("span.subject", null, itemLink(item)),
        span(start, end),
        html("b.length", { title: "How long it was unreachable" }, length),
        html("span.causes", null, planned && "planned · ", `behind ${behind}`),
      ),
    );
  const aside = more > 0 && html("span.quiet", null, `and ${count(more)} more`);
  return stretches.length > 0 && panel("cut-off", "Cut off", aside, html("ul", null, stretches.map(line)));
}

live("ui/incident", () => query, ({ incident, agent }) => {
  const back = html("a.back", { href: "incidents" }, "← All incidents");
  if (!incident) {
    show(main, back, html("section.heading.unobserved", null, html("h1", null, `There is no incident “${query.get("id")}”`)));
    return "No such incident";
  }
  const { outages, outage_count: total } = incident;
  const explanation = "The cross marks the break, and a thick line is a cable. States are those of this incident, on the network as it is configured now.";
  show(
    main,
    back,
    heading(incident, agent.second),
    problems(agent),
    panel("network", "Where it broke", null, html("div.body", null, networkDrawing(incident.network, drawingWidth())), html("footer", null, explanation)),
    timeline(incident, agent.second + 1),
    panel(
      "outages",
      "Outages",
      outages.length < total && html("span.quiet", null, `the first ${outages.length} of ${count(total)}`),
      html("ul", null, outages.map((each) => outage(each, { named: true, isRoot: each.id === incident.root.id, linked: false }))),
    ),
    cutOffPanel(incident),
    enteredPanel(incident.entered, agent.now),
  );
  return `Incident ${incident.id}: ${incident.root.item}`;
});
