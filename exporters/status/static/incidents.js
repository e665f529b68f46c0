// Incidents, or single outages, across all items. What is selected lives in the URL.
import { action } from "./actions.js";
import { incidentBadge, incidentLink } from "./badges.js";
import { html, show } from "./dom.js";
import { live, problems } from "./live.js";
import { outage } from "./outages.js";
import { several, span } from "./words.js";

const TYPING_MS = 150;
const main = document.querySelector("main");
const query = new URLSearchParams(location.search);
const typed = query.get("q");

function choice(key, value, title, pressed) {
  return html("button.choice", { type: "button", "data-set": key, value, "aria-pressed": pressed?.toString() }, title);
}

function incident(row) {
  const { id, root, start, end, length, acknowledged, outage_count: outages, cut_off_count: cutOff } = row;
  const [condition, mark] = incidentBadge(row);
  const facts = [
    root.notes.cause ?? root.causes.join(", "),
    outages > 1 && several(outages, "outage"),
    cutOff > 0 && `${several(cutOff, "item")} cut off`,
    acknowledged && `acknowledged by ${acknowledged.who}`,
  ];
  return html(
    `li.outage.incident.${condition}`,
    { "data-key": id },
    html(
      "div.line",
      null,
      html("span.mark", null, mark),
      html("span.subject.name", null, incidentLink(id, html("bdi", null, root.item), ` #${id}`)),
      span(start, end),
      html("b.length", null, length),
      html("span.causes", null, facts.filter(Boolean).join(" · ")),
      !end && !acknowledged && action("acknowledge", "Acknowledge", { id }),
    ),
  );
}

const refresh = live("ui/incidents", () => query, ({ agent, outages, rows, older }) => {
  const [title, noun] = outages ? ["Outages", "outage"] : ["Incidents", "incident"];
  const ongoing = query.has("ongoing");
  const hint = "Search names and labels";
  const tools = html(
    "header",
    null,
    html("h1", null, title),
    html("input.field", { type: "search", maxlength: 200, value: typed, placeholder: hint, "aria-label": hint }),
    html("span.choices", null, choice("view", "", "Incidents", !outages), choice("view", "outages", "Outages", outages)),
    choice("ongoing", ongoing ? "" : "true", "Ongoing only", ongoing),
  );
  const pager = [query.has("before") && choice("before", "", "Latest"), older && choice("before", rows.at(-1).id, "Older")];
  const none = query.has("q") ? `No ${noun} matches.` : `No ${noun} is ${ongoing ? "ongoing" : "on record"}.`;
  show(
    main,
    problems(agent),
    html(
      "section.panel.listing",
      null,
      tools,
      html("ul", null, rows.map((row) => (outages ? outage(row, { named: true }) : incident(row)))),
      !rows.length && html("p.empty", null, none),
      pager.some(Boolean) && html("footer", null, html("span.choices", null, pager)),
    ),
  );
  return title;
});

function select(key, value) {
  query.delete("before");
  if (value) query.set(key, value);
  else query.delete(key);
  history.replaceState(null, "", `incidents?${query}`.replace(/\?$/, ""));
  refresh();
}

main.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-set]");
  if (button) select(button.dataset.set, button.value);
});

let typing;
main.addEventListener("input", ({ target }) => {
  clearTimeout(typing);
  typing = setTimeout(() => select("q", target.value.trim()), TYPING_MS);
});
