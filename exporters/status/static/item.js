// An item's page.
import { action } from "./actions.js";
import { CONDITIONS, badge, incidentLink, labels, run } from "./badges.js";
import { drawingWidth, html, panel, show } from "./dom.js";
import { enteredPanel } from "./entered.js";
import { live, problems } from "./live.js";
import { loadEvidence, outageList, toggleEvidence, upstreamList } from "./outages.js";
import { missedObjectives, performanceTable } from "./performance.js";
import { legend, strip } from "./strip.js";
import { FIGURES, figure, figures, itemTable } from "./table.js";
import { timeline } from "./timeline.js";
import { count, moment, several, windowName } from "./words.js";

const SPANS = [1, 2, 5];
const SIDE_BY_SIDE = 900;
const MAX_PIPS = 30;
const main = document.querySelector("main");
const query = new URLSearchParams({ name: new URLSearchParams(location.search).get("name") ?? "" });
let latest = null;
let minutes = null;
let pointer = {};

const pointed = (key) => (pointer.key === key ? pointer.share : NaN);

function heading(item, remarks, now) {
  const since = item.down_for && [`down for ${item.down_for}, since `, moment(item.down_since, now)];
  const facts = [
    item.source && `${item.source[0].toUpperCase()}${item.source[1] === item.source[0] ? "" : ` ${item.source[1]}`}, every ${item.interval}`,
    item.down_after && `down after ${item.down_after} bad s, up after ${item.up_after} good s`,
    item.alert === false && "raises no alert",
    `${several(item.totals.failures, "outage")} and ${several(item.totals.blips, "blip")} in all`,
  ];
  return html(
    `section.heading.${item.condition}`,
    { "data-key": "heading" },
    html("div.title", null, html("h1", null, html("bdi", null, item.name)), badge(item.condition), labels(item.labels)),
    item.description && html("p.description", null, item.description),
    html("p.standing", null, since && html("b", null, since), item.detail && html("span", null, item.detail), item.run && run(item.run), item.incident && incidentLink(item.incident)),
    missedObjectives(item.performance),
    html("p.quiet", null, facts.filter(Boolean).join(" · ")),
    remarks.map((remark) => html("p.remark", null, remark)),
    html(
      "div.choices.actions",
      null,
      action("maintenance", "Enter maintenance", { items: [item.name] }),
      action("correct", "Correct the record", { item: item.name, end: item.until }),
    ),
  );
}

function recent(item) {
  const width = drawingWidth();
  const fitting = SPANS.find((each) => each * 60 >= item.recent.verdicts.length) ?? SPANS.at(-1);
  const span = minutes ?? (width < 500 ? Math.min(fitting, 2) : fitting);
  const choices = SPANS.map((each) =>
    html("button.choice", { type: "button", "data-minutes": each, "aria-pressed": String(each === span) }, `${each} min`),
  );
  const explanation =
    `The state changes only after ${item.down_after} bad or ${item.up_after} good seconds in a row, and is then ` +
    "dated back to the first of them, as the arrows show. Until then those seconds are pending.";
  return panel(
    "recent",
    "Second by second",
    html("span.choices", null, choices),
    html("div.body", null, timeline(item.recent, { key: "recent", width, count: span * 60, pointed: pointed("recent") })),
    html("footer", null, explanation),
  );
}

function mkWindow({ mk: { m, k, fails, margin }, totals }) {
  const allowed = k - m;
  const used = allowed - margin;
  const pips = Array.from({ length: Math.min(Math.max(allowed, used), MAX_PIPS) }, (_, at) =>
    html(at >= allowed ? "i.over" : at < used ? "i.used" : "i"),
  );
  const gauge = allowed < MAX_PIPS ? html("span.pips", null, pips) : html("progress", { value: used, max: allowed });
  const rule = `At least ${m} of any ${k} must be good${fails ? ", or the item goes down" : ""}.`;
  return panel(
    "mk",
    `(${m},${k}) window`,
    html("span.quiet", null, `${several(totals.mk_violations, "violation")} in all`),
    html(
      `div.body.margin.${margin < 0 ? "down" : used ? "warning" : "up"}`,
      null,
      html("b", null, margin < 0 ? `Violated: margin ${margin}` : `Margin ${margin}`),
      gauge,
      html("span.quiet", null, `${count(used)} of the last ${count(k)} bad, ${count(allowed)} allowed. ${rule}`),
    ),
  );
}

function windows(item) {
  const cutOff = item.upstream.length > 0;
  const titles = [...Object.values(FIGURES), "Down", "Unmonitored", ...(cutOff ? ["Unreachable"] : [])];
  const headings = [
    html("th.condition", { scope: "col" }, "Window"),
    html("th.history", { scope: "col" }, "History"),
    titles.map((title) => html("th.figure", { scope: "col" }, title)),
  ];
  const rows = item.windows.map((row) =>
    html(
      "tr",
      null,
      html("td.condition", null, html("b", null, windowName(row.window)), html("small", null, `strip of ${row.scale.span}`)),
      html("td.history", null, strip(row.strip, row.scale)),
      figures(row),
      figure("Down", row.down),
      figure("Unmonitored", row.unmonitored),
      cutOff && figure("Unreachable", row.unreachable),
    ),
  );
  const table = html("table.items.windows", null, html("thead", null, html("tr", null, headings)), html("tbody", null, rows));
  return panel("figures", "Figures", legend(), table);
}

function relatives({ kind, count: total, rows }, item) {
  const titles = { members: "Members", systems: "Part of", parents: "Reached through", children: "Reached through this item" };
  const aside = [
    kind === "members" && `needs ${item.at_least} of ${total}`,
    rows.length < total && `the worst ${rows.length} of ${count(total)}`,
    `figures: ${windowName(item.windows[0].window)}`,
  ];
  return panel(kind, titles[kind], html("span.quiet", null, aside.filter(Boolean).join(" · ")), itemTable(rows, item.scale));
}

function upstream({ upstream: shown, upstream_count: total }) {
  const aside = shown.length < total && html("span.quiet", null, `the latest ${shown.length} of ${count(total)}`);
  return panel("upstream", "Outages upstream", aside, upstreamList(shown));
}

function drawEvidence(seconds, key, figures) {
  const width = figures > 1 && drawingWidth() > SIDE_BY_SIDE ? Math.floor(drawingWidth() / 2) - 8 : drawingWidth();
  return timeline(seconds, { key, width, count: seconds.verdicts.length, pointed: pointed(key) });
}

function render() {
  const { item, remarks, agent } = latest;
  const back = html("a.back", { href: "./" }, "← All items");
  if (!item) {
    const name = html("bdi", null, `“${query.get("name")}”`);
    show(main, back, html("section.heading.unobserved", null, html("h1", null, "No item is named ", name)));
    return "No such item";
  }
  const [members, others] = [true, false].map((wanted) =>
    item.relatives.filter(({ kind }) => (kind === "members") === wanted).map((group) => relatives(group, item)),
  );
  show(
    main,
    back,
    heading(item, remarks, agent.second),
    problems(agent),
    item.recent && recent(item),
    item.mk && mkWindow(item),
    members,
    windows(item),
    panel("outages", "Outages", null, outageList(item, query.has("before"), drawEvidence)),
    item.upstream.length > 0 && upstream(item),
    enteredPanel(item.entered, agent.now),
    item.performance && panel("performance", "Loss and delay", null, performanceTable(item.performance, agent.second)),
    others,
  );
  return `${CONDITIONS[item.condition].word}: ${item.name}`;
}

async function updateEvidence() {
  if (await loadEvidence(latest.item?.outages ?? [], latest.agent.second)) render();
}

const refresh = live("ui/item", () => query, (answer) => {
  latest = answer;
  updateEvidence();
  return render();
});

main.addEventListener("click", ({ target }) => {
  const data = target.closest("button")?.dataset ?? {};
  if (data.minutes) minutes = Number(data.minutes);
  if (data.outage) {
    toggleEvidence(Number(data.outage));
    updateEvidence();
  }
  if ("before" in data) {
    if (data.before) query.set("before", data.before);
    else query.delete("before");
    refresh();
  }
  render();
});

let drawing;
function redraw() {
  cancelAnimationFrame(drawing);
  drawing = requestAnimationFrame(() => latest && render());
}

for (const type of ["pointermove", "pointerdown"]) {
  addEventListener(type, ({ target, clientX }) => {
    const over = target.closest?.("[data-timeline]");
    const box = over?.getBoundingClientRect();
    if (over || pointer.key) redraw();
    pointer = over ? { key: over.dataset.timeline, share: (clientX - box.left) / box.width } : {};
  });
}
addEventListener("resize", redraw);
