// A contract's month, with its statement to download.
import { badge, incidentLink, itemLink } from "./badges.js";
import { html, panel, show } from "./dom.js";
import { ask, live, problems } from "./live.js";
import { figure } from "./table.js";
import { count, moment, several } from "./words.js";

// A month takes the agent far more work than a second's states.
const RENEW_MS = 15000;
const FIGURES = { result: "Result", credit: "Credit", lost: "Time lost", budget: "Budget left", observed: "Observed" };
const DOWNLOADS = { "Download the statement": "html", "Items as CSV": "csv", "Outages as CSV": "csv&table=outages", JSON: "json" };
const main = document.querySelector("main");
const query = new URLSearchParams(location.search);
const monthName = new Intl.DateTimeFormat("en", { month: "long", year: "numeric", timeZone: "UTC" });
let month = null;
let refusal = null;
let due = 0;

const verdict = (met) => (met === null ? badge("unobserved", "No verdict") : met ? badge("up", "Met") : badge("down", "Missed"));

function neighbour(step, title) {
  const date = new Date(`${month.month}-01T00:00:00Z`);
  date.setUTCMonth(date.getUTCMonth() + step);
  return html("a.choice", { href: `contract?${new URLSearchParams({ name: month.name, month: date.toISOString().slice(0, 7) })}` }, title);
}

function heading(now) {
  const { name, count: total, missed, unjudged, missing, complete } = month;
  const condition = missed ? "down" : unjudged || !total ? "unobserved" : "up";
  const what = complete ? "the contract" : "the contract so far";
  const words = [
    missed > 0 && `${count(missed)} of ${several(total, "item")} missed ${what}`,
    unjudged > 0 && `${several(unjudged, "item")} with too little observed for a verdict`,
  ];
  const all = total ? `${total > 1 ? "All " : ""}${several(total, "item")} met ${what}` : "No item has a record in this month";
  const route = `api/v1/contracts/${encodeURIComponent(name)}?month=${month.month}&format=`;
  const downloads = Object.entries(DOWNLOADS).map(([title, format]) =>
    html(format === "html" ? "a.choice.primary" : "a.choice", { href: route + format, download: format !== "json" || `${name}-${month.month}.json` }, title),
  );
  return html(
    `section.heading.${condition}`,
    { "data-key": "heading" },
    html("h1", null, html("bdi", null, name), `, ${monthName.format(new Date(`${month.month}-01T00:00:00Z`))}`),
    html("p.standing", null, html("b", null, words.filter(Boolean).join("; ") || all)),
    missing.length > 0 && html("p.remark", null, `Not in the ledger: ${missing.join(", ")}`),
    !complete && html("p.quiet", null, "Provisional: the month so far, up to ", moment(month.made, now), "."),
    html("div.choices.actions", null, downloads),
  );
}

function items() {
  const row = (item) =>
    html(
      "tr",
      { "data-key": item.name },
      html("td.condition", null, verdict(item.met)),
      html(
        "td.item",
        null,
        html("div", null, itemLink(item.name)),
        html("small", null, item.description),
        item.misses.map((miss) => html("p.missed", null, `It ${miss}.`)),
      ),
      Object.entries(FIGURES).map(([key, title]) => figure(title, item[key], key === "result" && item.cases && html("small", null, item.cases))),
    );
  const headings = [
    html("th.condition", { scope: "col" }, "Verdict"),
    html("th", { scope: "col" }, "Item"),
    Object.values(FIGURES).map((title) => html("th.figure", { scope: "col" }, title)),
  ];
  const aside = month.items.length < month.count && html("span.quiet", null, `${month.items.length} of ${count(month.count)}; the CSV has all`);
  const table = html("table.items.results", null, html("thead", null, html("tr", null, headings)), html("tbody", null, month.items.map(row)));
  const explanation = "The result is over the time that was observed. The budget is the down time that the whole month still allows.";
  return panel("results", "Items", aside, table, html("footer", null, explanation));
}

function losses() {
  const line = ({ item, start, shares, outage }) =>
    html(
      "li.outage",
      null,
      html(
        "div.line",
        null,
        html("span.subject", null, itemLink(item)),
        moment(start),
        html("span.causes", null, [shares, outage.item !== item && `behind ${outage.item}`, outage.notes.cause].filter(Boolean).join(" · ")),
        incidentLink(outage.incident),
      ),
    );
  const { losses: shown, loss_count: total } = month;
  const aside = shown.length < total && html("span.quiet", null, `the latest ${shown.length} of ${count(total)}`);
  return panel("losses", "Outages", aside, total ? html("ul", null, shown.map(line)) : html("p.empty", null, "None in this month."));
}

async function renew(name) {
  due = Infinity;
  const asked = new URLSearchParams({ name, ...(query.has("month") && { month: query.get("month") }) });
  try {
    [month, refusal] = [await ask("ui/contract", asked), null];
  } catch (error) {
    [month, refusal] = [null, error.refusal ?? "the agent did not answer"];
  }
  due = performance.now() + RENEW_MS;
  refresh();
}

const refresh = live("ui/contracts", () => "", ({ agent, contracts }) => {
  const name = query.get("name") ?? contracts[0];
  const notice = (title, text) => html("section.heading.unobserved", null, html("h1", null, title), html("p", null, text));
  if (name === undefined) {
    show(main, notice("No contracts", "Add one under contracts in the agent's configuration."));
    return "No contracts";
  }
  if (performance.now() >= due) renew(name);
  const options = contracts.map((each) => html("option", { value: each, selected: each === name }, each));
  const terms = month && Object.entries(month.terms).map(([term, words]) => [html("dt", null, term), html("dd", null, words)]);
  show(
    main,
    html(
      "div.picker",
      null,
      html("select.field", { "aria-label": "Contract" }, !contracts.includes(name) && html("option"), options),
      month && html("span.choices", null, neighbour(-1, "← Month before"), !month.is_latest && neighbour(1, "Month after →")),
    ),
    problems(agent),
    month
      ? [heading(agent.second), month.count > 0 && items(), losses(), panel("terms", "Terms", null, html("div.body", null, html("dl.notes", null, terms)))]
      : refusal
        ? notice("No statement", `It cannot be made: ${refusal}.`)
        : html("p.quiet", null, "Working out the month…"),
  );
  return `Contract ${name}`;
});

main.addEventListener("change", ({ target }) => {
  query.set("name", target.value);
  if (refusal) query.delete("month");
  location.search = query;
});
