// The overview. What is selected lives in the URL, so a bookmark is a wall display's whole set-up.
import { CONDITIONS, icon, incidentLink, itemLink, run } from "./badges.js";
import { html, show } from "./dom.js";
import { live, problems } from "./live.js";
import { legend } from "./strip.js";
import { itemTable } from "./table.js";
import { count, moment, several, windowName } from "./words.js";

const TYPING_MS = 150;
const query = new URLSearchParams(location.search);
const search = document.getElementById("search");

const button = (selector, key, value, attributes, ...content) =>
  html(`button.${selector}`, { type: "button", "data-set": key, value, ...attributes }, content);

function headline({ counts, items }) {
  const total = Object.values(counts).reduce((sum, number) => sum + number);
  const noun = total < items ? "matching item" : "item";
  const are = (number) => `${several(number, noun)} ${number === 1 ? "is" : "are"}`;
  if (!total) return ["unobserved", items ? "No item matches" : "No items yet"];
  if (counts.down) return ["down", `${are(counts.down)} down`];
  if (counts.unreachable) return ["unreachable", `${are(counts.unreachable)} unreachable`];
  if (counts.unobserved) return ["unobserved", `${several(counts.unobserved, noun)} cannot be observed`];
  if (counts.planned) return ["planned", `${are(counts.planned)} in maintenance`];
  if (counts.bad || counts.warning) return ["warning", `Nothing is down; ${count(counts.bad + counts.warning)} to watch`];
  return ["up", `${total > 1 ? "All " : ""}${are(total)} up`];
}

function summary(answer, condition, words) {
  const { agent, counts, crossings, blips, down_elsewhere: elsewhere } = answer;
  const tally = [
    html("b", null, several(crossings, "threshold crossing")),
    ", ",
    html("b", null, several(agent.alerts, "alert")),
    " sent since ",
    moment(answer.first, agent.second),
    blips ? `; ${several(blips, "blip")} woke nobody.` : ".",
  ];
  const tiles = Object.entries(counts).map(([name, number]) => {
    const chosen = query.get("show") === name;
    const content = [html("b", null, count(number)), html("span", null, icon(name), CONDITIONS[name].word)];
    const attributes = { "aria-pressed": String(chosen), "data-none": !number };
    return button(`tile.${name}`, "show", chosen ? "" : name, attributes, content);
  });
  return html(
    `section.summary.${condition}`,
    { "data-key": "summary" },
    html("div.emblem", null, icon(condition)),
    html(
      "div.words",
      null,
      html("h1", { "aria-live": "polite" }, words),
      elsewhere > 0 && html("p.elsewhere", null, `${several(elsewhere, "item")} down outside this filter`),
      html("p", { id: "tally" }, tally),
    ),
    html("div.tiles", null, tiles),
  );
}

const more = (number, condition) => number > 0 && button("more", "show", condition, null, `and ${count(number)} more`);

function downNow({ down, counts, agent }) {
  const cards = down.map((item) =>
    html(
      "li.card.down",
      { "data-key": item.name },
      html("div.top", null, itemLink(item.name), html("b", null, item.down_for)),
      item.description && html("p.description", null, item.description),
      html("p", null, "since ", moment(item.down_since, agent.second), item.detail && ` · ${item.detail}`, item.incident && [" · ", incidentLink(item.incident)]),
      item.run && run(item.run),
    ),
  );
  const heading = html("h2", null, "Down now", more(counts.down - down.length, "down"));
  return html("section", { id: "down", "data-key": "down" }, heading, html("ul.cards", null, cards));
}

/** A card for each reason, or for each item that others are behind. */
function silent(condition, title, groups) {
  const cards = groups.map(({ reason, behind, count: number, names }) =>
    html(
      `li.card.${condition}`,
      { "data-key": reason ?? behind },
      html("div.top", null, html("span.reason", null, reason ?? `behind ${behind}`), html("b", null, count(number))),
      html("p.names", null, names.map(itemLink), more(number - names.length, condition)),
    ),
  );
  const content = [html("h2", null, title), html("ul.cards", null, cards)];
  return groups.length > 0 && html("section", { id: condition, "data-key": condition }, content);
}

function filters({ menus, windows, window }) {
  const chosen = query.getAll("label");
  const selects = Object.entries(menus).map(([name, values]) =>
    html(
      "select",
      { "aria-label": `Filter by ${name}`, "data-key": name },
      html("option", { value: "" }, name),
      values.map((value) => html("option", { value: `${name}=${value}` }, value)),
    ),
  );
  const chip = (attributes, text) =>
    html("button.chip", { type: "button", title: "Remove this filter", ...attributes }, html("bdi", null, text), " ×");
  const shown = CONDITIONS[query.get("show")]?.word;
  const choices = windows.map((name) =>
    button("choice", "window", name, { "aria-pressed": String(name === window) }, windowName(name)),
  );
  return [
    selects,
    chosen.map((label) => chip({ "data-drop": label }, label)),
    shown && chip({ "data-set": "show", value: "" }, shown),
    html("span.choices", { role: "group", "aria-label": "Window" }, choices),
  ];
}

function items({ rows, scale, listed, offset, page, pages, items: total }) {
  const empty = total ? "No item matches." : "Items appear here once they are configured, or found on a topic.";
  if (!listed) return html("p.empty", null, empty);
  const pager = [
    button("choice", "page", page - 1, { disabled: page === 1 }, "Previous"),
    button("choice", "page", page + 1, { disabled: page === pages }, "Next"),
  ];
  const range = `${count(offset + 1)}–${count(offset + rows.length)} of ${count(listed)}`;
  return [
    itemTable(rows, scale, query.get("sort") ?? "worst"),
    html("footer", null, legend(), html("span.range", null, range), pages > 1 && html("span.choices", null, pager)),
  ];
}

function draw(answer) {
  const [condition, words] = headline(answer);
  show(
    document.getElementById("now"),
    summary(answer, condition, words),
    problems(answer.agent),
    html(
      "div.trouble",
      null,
      answer.down.length > 0 && downNow(answer),
      silent("unreachable", "Unreachable", answer.unreachable),
      silent("unobserved", "Cannot be observed", answer.unobserved),
    ),
  );
  show(document.getElementById("filters"), filters(answer));
  show(document.getElementById("items"), items(answer));
  return words;
}

const refresh = live("ui/overview", () => query, draw);

function select(key, ...values) {
  query.delete("page");
  query.delete(key);
  for (const value of values) if (value) query.append(key, value);
  history.replaceState(null, "", `?${query}`.replace(/^\?$/, "./"));
  refresh();
}

function addLabel(label) {
  const name = label.slice(0, label.indexOf("=") + 1);
  select("label", ...query.getAll("label").filter((other) => !other.startsWith(name)), label);
}

addEventListener("click", (event) => {
  const control = event.target.closest("[data-set], [data-drop], [data-label]");
  if (!control || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  const { set, drop, label } = control.dataset;
  if (set) select(set, control.value);
  else if (label) addLabel(label);
  else select("label", ...query.getAll("label").filter((other) => other !== drop));
  if (set === "page") search.scrollIntoView({ block: "center" });
});

addEventListener("change", ({ target }) => {
  if (target.tagName !== "SELECT" || !target.value) return;
  addLabel(target.value);
  target.value = "";
});

let typing;
search.value = query.get("q") ?? "";
search.addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(() => select("q", search.value.trim()), TYPING_MS);
});
