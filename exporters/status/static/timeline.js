// Each parameter against its limits, above the verdict of each second and the state that follows from them.
import { svg } from "./dom.js";
import { brief, clock, quantity } from "./words.js";

const RIGHT = 6;
const TITLE = 26;
const PLOT = 68;
const LANE = 22;
const BETWEEN_LANES = 26;
const LETTER = 6.8;
const VERDICTS = { ".": ["up", "good"], X: ["down", "bad"], "?": ["unobserved", "unmonitored"] };
const STATES = { ...VERDICTS, ".": ["up", "up"], X: ["down", "down"], "~": ["pending", "pending"], U: ["unreachable", "unreachable"] };

const round = (number) => Math.round(number * 10) / 10;
const text = (kind, x, y, ...content) => svg("text", { class: kind, x: round(x), y: round(y) }, content);
const box = (kind, x, y, width, height) =>
  svg("rect", { class: kind, x: round(x), y: round(y), width: round(width), height: round(Math.max(height, 0)) });

const runsOf = (marks) =>
  [...marks.matchAll(/(.)\1*/g)].map((run) => ({ mark: run[1], from: run.index, to: run.index + run[0].length }));

function range({ values, limits, states }) {
  const all = [...values.filter((value) => value !== null), ...limits.map((limit) => limit.value)];
  if (states || !all.length) all.push(1, all.length && Math.min(...all) > 0 ? 1 : 0);
  const [low, high] = [Math.min(...all), Math.max(...all)];
  const margin = (high - low || Math.abs(high) || 1) * 0.16;
  return { low, high, bottom: low - margin, top: high + margin };
}

function plot(parameter, top, frame) {
  const { name, values, unit, limits, states, names } = parameter;
  const { x, left, right, at, bands } = frame;
  const extent = range(parameter);
  const y = (value) => top + (PLOT * (extent.top - value)) / (extent.top - extent.bottom);
  const steps = values.map((value, second) => {
    if (value === null) return "";
    const move = (values[second - 1] ?? null) === null ? `M${round(x(second))} ` : "V";
    return `${move}${round(y(value))}H${round(x(second + 1))}`;
  });
  const marks = limits.map(({ level, side, value }) => [
    level === "bad" &&
      (side === "above"
        ? box("zone", left, top, right - left, y(value) - top)
        : box("zone", left, y(value), right - left, top + PLOT - y(value))),
    svg("path", { class: `limit limit-${level}`, d: `M${left} ${round(y(value))}H${right}` }),
  ]);
  const ticks = [];
  for (const value of [...limits.map((limit) => limit.value), extent.high, extent.low]) {
    if (ticks.every((other) => Math.abs(y(other) - y(value)) > 12)) ticks.push(value);
  }
  const suffix = unit && unit !== "ratio" ? ` ${unit}` : "";
  const reading = (values[at] ?? null) === null ? "missing" : (names[values[at]] ?? quantity(values[at]) + suffix);
  const room = (right - left) / LETTER - name.length - reading.length - 4;
  const worded = limits.map(({ level, side, value }) => `${level} ${side} ${quantity(value)}`);
  const criteria = [[states, ...worded].filter(Boolean).join(" · "), states || worded[0] || ""];
  return [
    text("title", left, top - 7, name, svg("tspan", { class: "reading", dx: 8 }, reading)),
    text("end", right, top - 7, criteria.find((words) => words.length < room)),
    box("plot", left, top, right - left, PLOT),
    bands.map(({ mark, from, to }) => box(`band ${VERDICTS[mark][0]}`, x(from), top, x(to) - x(from), PLOT)),
    marks,
    ticks.map((value) => text("end", left - 7, y(value) + 4, names[value]?.length <= 7 ? names[value] : brief(value))),
    svg("path", { class: "values", d: steps.join("") }),
  ];
}

function verdictLane(verdicts, top, { x }) {
  const width = round((x(1) - x(0)) * 0.75);
  return Object.entries({ ".": 9, X: LANE, "?": 4 }).map(([mark, height]) => {
    const bars = [...verdicts].map((found, second) =>
      found === mark ? `M${round(x(second))} ${top + LANE}h${width}v${-height}h${-width}z` : "",
    );
    return svg("path", { class: `fill ${VERDICTS[mark][0]}`, d: bars.join("") });
  });
}

function stateLane(states, top, { x }) {
  return runsOf(states).map(({ mark, from, to }) => {
    const [kind, word] = STATES[mark];
    const width = x(to) - x(from);
    const whole = mark === "X" && from > 0 && to < states.length ? `${word} ${to - from} s` : word;
    const words = [whole, word, mark === "~" ? "…" : mark === "X" ? "×" : mark].find((w) => w.length * LETTER + 2 < width);
    return [
      box(`state ${kind}`, x(from), top, width, LANE),
      words !== "." && text(`middle on ${kind}`, x(from) + width / 2, top + 15, words),
    ];
  });
}

/** An arrow from the second that decided a transition back to the second that it is dated to. */
function backDating({ start, seconds, verdict }, top, { x, left, right }, origin) {
  const [from, to] = [x(start - origin), x(start - origin + seconds)];
  if (from < left || to > right + 1) return null;
  const tip = top + BETWEEN_LANES - 2;
  const d = `M${round(to)} ${top + 2}v14H${round(from)}V${tip}m-3.5 -4l3.5 4l3.5 -4`;
  const words = [`${seconds} ${verdict}`, `${seconds}`].find((choice) => choice.length * LETTER < to - from);
  return [svg("path", { class: "dating", d }), text("middle small", (from + to) / 2, top + 12, words)];
}

function axis(origin, count, top, { x, left, right }) {
  const step = [5, 10, 15, 30, 60, 120, 300, 3600].find((seconds) => x(seconds) - x(0) > 78) ?? 86400;
  const ticks = [];
  for (let second = Math.ceil(origin / step) * step; second <= origin + count; second += step) {
    const at = x(second - origin);
    if (at < left || at > right - 22) continue;
    ticks.push(svg("path", { class: "tick", d: `M${round(at)} ${top}v5` }), text("middle", at, top + 18, clock(second)));
  }
  return ticks;
}

function lastSeconds(seconds, count) {
  const cut = Math.max(seconds.verdicts.length - count, 0);
  return {
    ...seconds,
    start: seconds.start + cut,
    verdicts: seconds.verdicts.slice(cut),
    states: seconds.states.slice(cut),
    parameters: seconds.parameters.map((parameter) => ({ ...parameter, values: parameter.values.slice(cut) })),
  };
}

/** Draws the last `count` seconds. `pointed` is the share of the width at which the pointer is, if it is here. */
export function timeline(all, { key, width, count, pointed }) {
  const { start, verdicts, states, parameters, decisions } = lastSeconds(all, count);
  const [left, right] = [52, width - RIGHT];
  const step = (right - left) / count;
  const x = (second) => right - (verdicts.length - second) * step;
  const under = Math.floor((pointed * width - x(0)) / step);
  const pointing = under >= 0 && under < verdicts.length;
  const at = pointing ? under : verdicts.length - 1;
  const frame = { x, left, right, at, bands: runsOf(verdicts).filter(({ mark }) => mark !== ".") };
  const lanes = parameters.length * (TITLE + PLOT + 6) + TITLE;
  const stateTop = lanes + LANE + BETWEEN_LANES;
  const reading = `${VERDICTS[verdicts[at]][1]} second, ${STATES[states[at]][1]}`;
  const attributes = {
    class: "timeline",
    viewBox: `0 0 ${width} ${stateTop + LANE + 24}`,
    role: "img",
    "aria-label": `Verdicts and states from ${clock(start)} to ${clock(start + verdicts.length)}`,
    "data-timeline": key,
  };
  return svg(
    "svg",
    attributes,
    parameters.map((parameter, index) => svg("g", null, plot(parameter, index * (TITLE + PLOT + 6) + TITLE, frame))),
    text("title", left, lanes - 7, clock(start + at), svg("tspan", { class: "reading", dx: 8 }, reading)),
    text("end", left - 7, lanes + 18, "verdict"),
    text("end", left - 7, stateTop + 15, "state"),
    svg("g", { class: "verdicts" }, verdictLane(verdicts, lanes, frame)),
    svg("g", { class: "states" }, stateLane(states, stateTop, frame)),
    svg("g", null, decisions.map((decision) => backDating(decision, lanes + LANE, frame, start))),
    svg("g", null, axis(start + verdicts.length - count, count, stateTop + LANE, { ...frame, x: (s) => left + s * step })),
    pointing && svg("path", { class: "pointer", d: `M${round(x(at + 0.5))} ${TITLE}V${stateTop + LANE}` }),
  );
}
