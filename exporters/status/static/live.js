// Keeps a page current, and says so when it cannot.
import { action } from "./actions.js";
import { html, show, svg } from "./dom.js";
import { learn, session } from "./session.js";
import { clock, count, moment, zone } from "./words.js";

const PERIOD_MS = 1000;
const PATIENCE_MS = 5000;
const GIVE_UP_MS = 20000;
const STALLED_MS = 8000;
// `lateness` is 60 s at most, so an agent further behind than this has stopped, even if we saw no earlier answer.
const MAX_LAG_SECONDS = 70;

export async function ask(route, query) {
  // fetch refuses a URL with a password in it, which is how a wall display logs in.
  const url = new URL(`${route}?${query}`, location.origin + location.pathname);
  const limit = new AbortController();
  const timer = setTimeout(() => limit.abort(), GIVE_UP_MS);
  try {
    const answer = await fetch(url, { signal: limit.signal });
    if (!answer.ok) {
      const { error: refusal } = (await answer.json().catch(() => null)) ?? {};
      throw Object.assign(new Error(`HTTP ${answer.status}`), { refusal });
    }
    return await answer.json();
  } finally {
    clearTimeout(timer);
  }
}

export function problems(agent) {
  const lines = [...agent.problems, agent.more_problems && `and ${count(agent.more_problems)} more`];
  return agent.problems.length > 0 && html("ul.problems", null, lines.map((line) => line && html("li", null, line)));
}

function navigation(hasContracts) {
  const here = location.pathname.split("/").at(-1);
  const link = (href, title, ...pages) => html("a", { href, "aria-current": pages.includes(here) && "page" }, title);
  return html(
    "nav",
    null,
    link("./", "Items", "", "item"),
    link("incidents", "Incidents", "incidents", "incident"),
    hasContracts && link("contract", "Contracts", "contract"),
    session.token ? action("signOut", ["Sign out", html("span.wide", null, ` ${session.who}`)]) : action("signIn", "Sign in"),
  );
}

function bar(second, lost, hasContracts) {
  const half = svg("path", { d: "M8 1.5a6.5 6.5 0 0 1 0 13z", fill: "currentColor" });
  return [
    html("a.brand", { href: "./" }, html("img", { src: "static/icon.svg", alt: "" }), "holdoff"),
    navigation(hasContracts),
    html(
      "span.clock",
      null,
      html("b", null, lost ? "Not live" : "Live"),
      second && [html("span.wide", null, "judged to"), html("span", null, `${clock(second)} ${zone(second)}`)],
    ),
    html(
      "button",
      { id: "theme", type: "button", title: "Light or dark", "aria-label": "Switch between light and dark" },
      svg("svg", { class: "icon", viewBox: "0 0 16 16" }, svg("circle", { cx: 8, cy: 8, r: 6.5 }), half),
    ),
  ];
}

/** Asks `route` each second. `draw` shows an answer and returns a title. The result asks again at once. */
export function live(route, query, draw) {
  let edition = null;
  let second = null;
  let advancedAt = 0;
  let failures = 0;
  let turn = 0;
  let hasContracts = false;
  let next;

  function frame(title, lost) {
    document.title = `${title} · holdoff`;
    document.body.classList.toggle("lost", lost);
    show(document.getElementById("bar"), bar(second, lost, hasContracts));
    const since = second ? ["What you see is from ", moment(second), " and may be wrong by now."] : "Trying again.";
    show(document.getElementById("lost"), lost && [html("strong", null, title), html("span", null, since)]);
  }

  function accept(answer) {
    const { agent } = answer;
    // After an upgrade this script may no longer understand the answers.
    if ((edition ??= agent.edition) !== agent.edition) return location.reload();
    if (agent.second !== second) [second, advancedAt] = [agent.second, performance.now()];
    learn(agent);
    hasContracts = agent.has_contracts;
    document.querySelector("main").hidden = false;
    const title = draw(answer);
    const stalled = performance.now() - advancedAt > STALLED_MS || agent.now - second > MAX_LAG_SECONDS;
    frame(stalled ? "The agent has stopped judging" : title, stalled);
    failures = 0;
  }

  async function refresh() {
    const mine = ++turn;
    const lose = (why) => mine === turn && frame(`No contact with the agent${why}`, true);
    clearTimeout(next);
    const watchdog = setTimeout(lose, PATIENCE_MS, "");
    const began = performance.now();
    try {
      const answer = await ask(route, query());
      if (mine === turn) accept(answer);
    } catch (error) {
      console.warn(error);
      if (++failures > 1) lose(error.message.startsWith("HTTP") ? ` (${error.message})` : "");
    }
    clearTimeout(watchdog);
    // At least as long a rest as the answer took, so that open pages cannot crowd a busy agent.
    const took = performance.now() - began;
    if (mine === turn) next = setTimeout(refresh, Math.max(PERIOD_MS - took, Math.min(took, PATIENCE_MS)));
  }

  document.addEventListener("visibilitychange", () => document.hidden || refresh());
  addEventListener("acted", refresh);
  queueMicrotask(refresh);
  return refresh;
}
