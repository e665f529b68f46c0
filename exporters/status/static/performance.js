// Loss and delay on an item's page: each contract's month, then the latest bins.
import { html } from "./dom.js";
import { figure } from "./table.js";
import { count, when } from "./words.js";

const judged = (text, missed) => (missed ? html("b.missed", null, `▼ ${text}`) : text);
const COLUMNS = {
  "Frame loss": (row) => judged(row.loss, row.loss_missed),
  Delay: (row) => judged(row.delay, row.delay_missed),
  Range: (row) => row.range,
  Variation: (row) => row.variation,
  "Errored s": (row) => count(row.errored),
  "HLI (SES)": (row) => count(row.hli),
  CHLI: (row) => count(row.chli),
  "Unavailable s": (row) => count(row.unavailable),
};

function line(row, title, notes) {
  const period = html("td.period", null, html("b", null, title), html("small", null, notes.filter(Boolean).join(" · ")));
  return html("tr", null, period, Object.entries(COLUMNS).map(([name, cell]) => figure(name, cell(row))));
}

function binLine(bin, now) {
  const title = bin.is_day ? new Date(bin.start * 1000).toISOString().slice(0, 10) : when(bin.start, now).slice(0, -3);
  return line(bin, title, [bin.is_day ? "day in UTC" : "15 min", bin.open && "so far", bin.suspect && "suspect"]);
}

export function performanceTable({ months, bins, percentile }, now) {
  const headings = Object.keys(COLUMNS).map((title) => html("th.figure", { scope: "col" }, title));
  const rows = [
    months.map((month) => line(month, `This month, for ${month.contract}`, month.objectives)),
    bins.map((bin) => binLine(bin, now)),
  ];
  const head = html("thead", null, html("tr", null, html("th", { scope: "col" }, "Period"), headings));
  const explanation =
    `Loss and delay count in available time, outside maintenance. Delay, range and variation hold for ${percentile} of frames. ` +
    "HLI are bad seconds in available time, and CHLI are runs of five or more. A suspect bin lacks some of its time.";
  return [html("table.items.bins", null, head, html("tbody", null, rows)), html("footer", null, explanation)];
}

export const missedObjectives = (performance) =>
  (performance?.months ?? []).flatMap(({ contract, misses }) =>
    misses.map((miss) => html("p.missed", null, html("b", null, `▼ Misses the contract ${contract}.`), ` This month it ${miss}.`)),
  );
