// What an operator can do from a page. Each action is a form in a dialog, which each second's update leaves alone.
import { html } from "./dom.js";
import { send, session, signIn, signOut } from "./session.js";
import { NOTES, when, zone } from "./words.js";

const HOUR = 3600;

const field = (title, control, hint) => html("label", null, html("span", null, title), control, hint && html("small", null, hint));
const input = (name, attributes) => html("input", { name, autocomplete: "off", ...attributes });
const reason = (required) => field(required ? "Reason" : "Comment", input("reason", { required }), "It goes on the record.");
const local = (second) => when(second, -2 * 86400).replace(" ", "T");

function span(start, end) {
  const time = (name, second) => input(name, { type: "datetime-local", step: 1, required: true, value: local(second) });
  return html("div.pair", null, field(`From (${zone(start)})`, time("from", start)), field(`To (${zone(end)})`, time("to", end)));
}

/** A time that was left alone stays the same second, also in the hour that repeats when the clocks go back. */
function instant(text, offered) {
  const date = local(offered).startsWith(text) && offered % 60 === new Date(text).getSeconds() ? offered * 1000 : text;
  return new Date(date).toISOString().replace(".000", "");
}

/** Each takes what its button is about, and gives the form and what to do with its values. */
const FORMS = {
  signIn: () => ({
    title: "Sign in",
    fields: field(
      "Token",
      input("token", { type: "password", required: true, pattern: " *[!-~]+ *", autocomplete: "current-password" }),
      "One of those under web in the agent's configuration. This tab keeps it until you sign out or close it.",
    ),
    submit: ({ token }) => signIn(token.trim()),
  }),
  acknowledge: ({ id }) => ({
    title: `Acknowledge incident ${id}`,
    verb: "Acknowledge",
    about: "This tells others that someone is on it, and stops the agent's reminders.",
    fields: reason(false),
    submit: (values) => send("POST", `api/v1/incidents/${id}/acknowledge`, values),
  }),
  note: ({ id, item, notes, others = [] }) => ({
    title: `Note the cause of outage ${id}`,
    verb: "Save",
    about: `Of ${item}. Reports and statements print these notes as you write them.`,
    fields: [
      field(
        NOTES.cause,
        input("cause", { value: notes.cause, list: "causes" }),
        session.causes.length > 0 && `Excluded by a contract: ${session.causes.join(", ")}`,
      ),
      others.length > 0 &&
        html(
          "label.tick",
          null,
          input("spread", { type: "checkbox" }),
          `Give the same cause to ${others.map((other) => other.item).join(", ")}`,
        ),
      html("datalist", { id: "causes" }, session.causes.map((value) => html("option", { value }))),
      html(
        "div.pair",
        null,
        field(NOTES.severity, input("severity", { value: notes.severity })),
        field(NOTES.users, input("users", { type: "number", min: 0, value: notes.users })),
      ),
      ["note", "action"].map((name) => field(NOTES[name], html("textarea", { name, rows: 2 }, notes[name]))),
    ],
    // Only what was edited is sent, so that a colleague's note of a moment ago stays.
    async submit({ spread, ...values }, offered) {
      const edited = Object.entries(values).filter(([key, text]) => text !== offered[key]);
      const read = (key, text) => (text.trim() === "" ? null : key === "users" ? Number(text) : text.trim());
      await send("PATCH", `api/v1/outages/${id}`, Object.fromEntries(edited.map(([key, text]) => [key, read(key, text)])));
      for (const other of spread ? others : []) {
        await send("PATCH", `api/v1/outages/${other.id}`, { cause: read("cause", values.cause) });
      }
    },
  }),
  maintenance: ({ items, start = session.now, end = Math.max(start, session.now) + HOUR }) => ({
    title: "Enter maintenance",
    about: "Time in maintenance counts in no figure, and an outage within it raises no alert. It may lie in the past.",
    fields: [
      field("Items", html("textarea", { name: "items", rows: 2, required: true }, items.join("\n")), "One a line; * is any text."),
      span(start, end),
      field("Comment", input("comment")),
    ],
    submit: ({ items: lines, from, to, comment }) =>
      send("POST", "api/v1/maintenance", {
        items: lines.split("\n").map((line) => line.trim()).filter(Boolean),
        start: instant(from, start),
        end: instant(to, end),
        comment,
      }),
  }),
  endMaintenance: ({ id }) => ({
    title: `End maintenance ${id} now`,
    verb: "End now",
    about: "The time that has passed stays maintenance.",
    fields: reason(false),
    submit: (values) => send("POST", `api/v1/maintenance/${id}/end`, values),
  }),
  removeMaintenance: ({ id }) => ({
    title: `Remove maintenance ${id}`,
    verb: "Remove",
    about: "All its time counts again.",
    fields: reason(false),
    submit: (values) => send("DELETE", `api/v1/maintenance/${id}`, values),
  }),
  correct: ({ item, outage, end = session.judged, start = end - 60 }) => ({
    title: `Correct the record of ${item}`,
    verb: "Correct",
    about: "For a measurement that was wrong. Figures and statements follow, and say that they were corrected.",
    fields: [
      span(start, end),
      field(
        "This time was really",
        html("select", { name: "as", required: true }, ["", "up", "down", "unmonitored"].map((state) => html("option", null, state))),
      ),
      reason(true),
    ],
    // Only the agent knows how far the record of an ongoing outage has got.
    submit({ from, to, ...rest }, offered) {
      const isWhole = outage && from === offered.from && to === offered.to;
      const time = isWhole ? { outage } : { item, from: instant(from, start), to: instant(to, end) };
      return send("POST", "api/v1/corrections", { ...time, ...rest });
    },
  }),
  withdraw: ({ id }) => ({
    title: `Withdraw correction ${id}`,
    verb: "Withdraw",
    fields: reason(true),
    submit: (values) => send("POST", `api/v1/corrections/${id}/withdraw`, values),
  }),
};

/** Resolves to whether the form was sent and accepted. */
function ask({ title, verb = title, about, fields, submit, needsToken }) {
  const problem = html("p.refused", { role: "alert" });
  const confirm = html("button.choice.primary", { type: "submit" }, verb);
  const cancel = html("button.choice", { type: "button" }, "Cancel");
  const heading = [html("h2", null, title), about && html("p.quiet", null, about)];
  const form = html("form", { method: "dialog" }, heading, fields, problem, html("div.choices", null, confirm, cancel));
  const dialog = document.body.appendChild(html("dialog", { "aria-label": title }, form));
  const values = () => Object.fromEntries(new FormData(form));
  const offered = values();
  cancel.addEventListener("click", () => dialog.close());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    try {
      // After a token was changed, what has been typed waits for the new one.
      if (needsToken && !session.token && !(await ask(FORMS.signIn()))) return;
      await submit(values(), offered);
      dialog.close("done");
    } catch (error) {
      problem.textContent = error.message;
    } finally {
      confirm.disabled = false;
    }
  });
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "done");
    }),
  );
}

/** A button, or nothing where no change can be made. */
export function action(name, title, subject = {}, kind = "") {
  const attributes = { type: "button", "data-action": name, "data-subject": JSON.stringify(subject) };
  return session.mayChange && html(`button.choice${kind}`, attributes, title);
}

addEventListener("click", async ({ target }) => {
  const { action: name, subject } = target.closest("[data-action]")?.dataset ?? {};
  if (!name) return;
  if (name === "signOut") signOut();
  else if ((session.token || (await ask(FORMS.signIn()))) && name !== "signIn") {
    await ask({ ...FORMS[name](JSON.parse(subject)), needsToken: true });
  }
  dispatchEvent(new Event("acted"));
});
