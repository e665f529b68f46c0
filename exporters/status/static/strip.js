// State strips. Each state has a height of its own, so they read without colour.
import { html, svg } from "./dom.js";
import { exactly, when } from "./words.js";

const KINDS = ["up", "down", "unmonitored", "down as planned", "unreachable"];
const STEP = 10;
const HEIGHT = 20;
const UP_HEIGHT = 9;

function describe(seconds) {
  const parts = KINDS.flatMap((kind, at) => (seconds[at] ? `${exactly(seconds[at])} ${kind}` : []));
  return parts.join(", ") || "no record";
}

function shapes(cells) {
  const paths = { empty: "", down: "", planned: "", unreachable: "", up: "", unobserved: "" };
  cells.forEach(([up, down, unmonitored, planned, unreachable], at) => {
    const add = (kind, height, lift = 0) => {
      paths[kind] += `M${at * STEP + 1} ${HEIGHT - lift}h${STEP - 2}v${-height}h${2 - STEP}z`;
    };
    if (down || planned || unreachable) {
      if (down) add("down", HEIGHT);
      else if (unreachable) add("unreachable", 17);
      else add("planned", 14);
      if (up) add("up", Math.ceil((UP_HEIGHT * up) / (up + down + planned + unmonitored + unreachable)));
    } else if (up >= unmonitored && up) {
      add("up", UP_HEIGHT);
      if (unmonitored) add("unobserved", 2, UP_HEIGHT + 2);
    } else add(unmonitored ? "unobserved" : "empty", unmonitored ? 4 : 1);
  });
  return Object.entries(paths).map(([kind, d]) => d && svg("path", { class: kind, d }));
}

export function strip(cells, { start, width }) {
  const totals = KINDS.map((_, at) => cells.reduce((sum, cell) => sum + cell[at], 0));
  const attributes = {
    class: "strip",
    viewBox: `0 0 ${Math.max(cells.length, 1) * STEP} ${HEIGHT}`,
    preserveAspectRatio: "none",
    role: "img",
    "aria-label": describe(totals),
    "data-cells": JSON.stringify({ start, width, cells }),
  };
  return svg("svg", attributes, shapes(cells));
}

export function legend() {
  const entries = KINDS.map((kind, at) => {
    const sample = shapes([KINDS.map((_, other) => Number(other === at))]);
    return html("span", null, svg("svg", { class: "strip", viewBox: `0 0 ${STEP} ${HEIGHT}` }, sample), kind);
  });
  return html("span.legend", { "aria-hidden": "true" }, entries);
}

const tip = document.body.appendChild(html("div.tip", { hidden: true }));

addEventListener("pointermove", ({ target, clientX }) => {
  const over = target.closest?.("[data-cells]");
  tip.hidden = true;
  if (!over) return;
  const { start, width, cells } = JSON.parse(over.dataset.cells);
  const box = over.getBoundingClientRect();
  const at = Math.floor(((clientX - box.left) / box.width) * cells.length);
  if (!cells[at]) return;
  const from = start + at * width;
  tip.textContent = `${when(from, 0)} to ${when(from + width, from)}\n${describe(cells[at])}`;
  tip.hidden = false;
  tip.style.left = `${Math.max(4, Math.min(clientX - tip.offsetWidth / 2, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${box.top - tip.offsetHeight - 6}px`;
});
addEventListener("scroll", () => (tip.hidden = true));
