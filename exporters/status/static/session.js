// Who is signed in. The token stays in this tab and travels in a header, so no other origin can make use of it.
// Behind a proxy several agents may share an origin, each under its own path.
const KEY = `holdoff-token ${new URL(".", location.origin + location.pathname).pathname}`;
const GIVE_UP_MS = 20000;
// A page that frames this one could lay its own buttons over ours.
const isFramed = window.top !== window;

export const session = { who: null, token: null, mayChange: false, causes: [], now: 0, judged: 0 };

// A browser that refuses storage throws on any use of it; the sign-in then lasts as long as the page.
function recall() {
  try {
    if (!isFramed) Object.assign(session, { who: null, token: null }, JSON.parse(sessionStorage.getItem(KEY)));
  } catch {}
}
recall();
// Going back restores a page as it was, perhaps from before signing out.
addEventListener("pageshow", ({ persisted }) => persisted && recall());

function keep(who, token) {
  Object.assign(session, { who, token });
  try {
    if (token) sessionStorage.setItem(KEY, JSON.stringify({ who, token }));
    else sessionStorage.removeItem(KEY);
  } catch {}
}

export const signOut = () => keep(null, null);

export function learn(agent) {
  Object.assign(session, { mayChange: agent.takes_changes && !isFramed, causes: agent.excluded_causes });
  Object.assign(session, { now: Math.floor(agent.now), judged: agent.second });
}

/** Resolves to the agent's answer, or throws an error whose message is for the operator. */
export async function send(method, route, body, token = session.token) {
  const answer = await fetch(new URL(route, location.origin + location.pathname), {
    method,
    headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
    body: JSON.stringify(body),
    redirect: "error",
    signal: AbortSignal.timeout(GIVE_UP_MS),
  }).catch(() => {
    throw new Error("The agent did not answer. See whether the change was made before you send it again.");
  });
  if (answer.status === 401) {
    signOut();
    throw new Error("The agent does not know this token.");
  }
  const content = await answer.json().catch(() => ({}));
  if (!answer.ok) throw new Error(`Refused: ${content.error ?? `HTTP ${answer.status}`}`);
  return content;
}

export async function signIn(token) {
  keep((await send("POST", "ui/sign-in", {}, token)).who, token);
}
