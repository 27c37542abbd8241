// The dialog that asks before any command, and says first what it would do and cost.

import { ask } from "./api.js";
import { byId, show } from "./dom.js";
import { seconds } from "./format.js";
import { pick, say } from "./text.js";

const TYPING_MS = 350;
const OUTCOME_MS = 20000;
const HOUR_S = 3600;

/** Each gives its title, its request, and either its effect or the route that estimates it. */
const COMMANDS = {
  override: ({ power, direction, minutes }) => ({
    title: say("Override the plan"),
    request: ["PUT", "override", { power_kw: power * direction, duration_s: minutes * 60 }],
    estimate: "override",
  }),
  pause: ({ minutes }) => ({
    title: say("Pause the battery"),
    request: ["PUT", "pause", { duration_s: minutes * 60 }],
    estimate: "override",
  }),
  cancel: () => ({
    title: say("Return to the plan"),
    request: ["DELETE", "override"],
    effect: say("Automatic control resumes at once."),
  }),
  event: ({ kind, start, end, note, aim, aim_kw: aimKw, user, token, ...amounts }) => {
    const given = Object.entries(aim ? { ...amounts, [aim]: aimKw } : amounts).filter(([, text]) => text);
    const numbers = Object.fromEntries(given.map(([name, text]) => [name, Number(text)]));
    return {
      title: say("Schedule an event"),
      request: ["POST", "events", { kind, start, end, ...numbers, note }],
      estimate: "event",
    };
  },
  unschedule: (_, { id, what }) => ({
    title: say("Cancel this event"),
    request: ["DELETE", `events/${id}`],
    effect: what,
  }),
  "clear-stop": () => ({
    title: say("Clear the stop"),
    request: ["DELETE", "stop"],
    effect: say("The battery moves again at once. Clear the stop only when its cause is found and corrected."),
  }),
};

export class CommandDialog {
  #dialog = document.querySelector("dialog");
  #form = document.querySelector("form");
  #fields = this.#form.elements;
  #opener = {};
  #asked = null;
  #answered = null;
  #timers = {};
  #state;
  #formats;

  constructor() {
    document.addEventListener("click", ({ target }) => target.dataset?.ask && this.#open({ ...target.dataset }));
    byId("command-back").onclick = () => this.#dialog.close();
    this.#dialog.oninput = () => this.#describe();
    this.#dialog.onsubmit = (event) => {
      event.preventDefault();
      this.#confirm();
    };
    this.#takeTokenFromAddress();
    addEventListener("hashchange", () => this.#takeTokenFromAddress());
  }

  update(state, formats) {
    this.#state = state;
    this.#formats = formats;
    for (const button of document.querySelectorAll("[data-ask]")) {
      button.disabled = state.stale;
      button.hidden = !state.accepts_commands;
    }
    byId("commands-off").hidden = state.accepts_commands;
    this.#fields.power.max = state.site.power_kw;
    this.#fields.soc_percent.max = Math.round(state.site.soc_max * 1e4) / 100;
  }

  #takeTokenFromAddress() {
    const given = location.hash.match(/^#token=(.+)/);
    if (!given) return;
    this.#fields.token.value = new URLSearchParams(`t=${given[1].replaceAll("+", "%2B")}`).get("t");
    history.replaceState(null, "", location.pathname);
  }

  #open(opener) {
    this.#opener = opener;
    this.#asked = this.#answered = null;
    if (opener.ask === "event") {
      const nextHour = Math.ceil(seconds(this.#state.live.time) / HOUR_S) * HOUR_S;
      this.#fields.start.value = this.#formats.forInput(nextHour);
      this.#fields.end.value = this.#formats.forInput(nextHour + 2 * HOUR_S);
      this.#fields.note.value = "";
    }
    this.#describe();
    this.#dialog.showModal();
  }

  get #command() {
    return COMMANDS[this.#opener.ask](Object.fromEntries(new FormData(this.#form)), this.#opener);
  }

  #describe() {
    const wanted = [this.#opener.ask, this.#opener.ask === "event" && this.#fields.kind.value];
    for (const group of this.#form.querySelectorAll("[data-for]")) {
      group.hidden = group.disabled = !group.dataset.for.split(" ").some((name) => wanted.includes(name));
    }
    const { title, request, effect, estimate } = this.#command;
    const { note, ...query } = request[2] ?? {};
    const isComplete = !this.#form.querySelector("fieldset:enabled :invalid");
    const route = estimate && isComplete ? `estimate/${estimate}?${new URLSearchParams(query)}` : "";
    show("command-title", title);
    show("command-error", "");
    if (route === this.#asked) return;
    this.#asked = route;
    clearTimeout(this.#timers.estimate);
    this.#showEffect(route ? say("Working out what that would do…") : (effect ?? ""), "", route ? null : route);
    if (route) this.#timers.estimate = setTimeout(() => this.#estimate(route), TYPING_MS);
  }

  async #estimate(route) {
    const { reply, error } = await ask(route);
    if (route !== this.#asked) return;
    const { estimate, event } = reply ?? {};
    const words = event ? pick(event.words.cost) : estimate && pick(estimate.words);
    const raisesPeak = estimate?.new_peak_kw != null || event?.price?.peak_rise_kw >= 1;
    this.#showEffect(error ?? words ?? "", error || raisesPeak ? "bad" : "", route);
  }

  /** Nothing is sent before its effect has been shown. */
  #showEffect(text, tone, answered) {
    this.#answered = answered;
    show("command-effect", text);
    byId("command-effect").className = `notice ${tone}`;
    byId("command-confirm").ariaDisabled = answered === null;
  }

  async #confirm() {
    if (this.#answered !== this.#asked) return;
    const [method, route, body] = this.#command.request;
    this.#answered = null; // against a double click
    const { reply, error, reached } = await ask(route, { method, body, token: this.#fields.token.value });
    this.#answered = this.#asked;
    const unsure = say("No answer. The command may or may not have arrived: check the page.");
    show("command-error", reached ? (error ?? "") : unsure);
    if (error) return;
    this.#dialog.close();
    this.#tell(method === "DELETE" ? (reply.words ? pick(reply.words) : say("The stop is cleared.")) : "");
  }

  /** What was ended leaves no trace on the page, and takes its button with it. */
  #tell(outcome) {
    show("outcome", outcome);
    if (outcome) byId("outcome").focus();
    clearTimeout(this.#timers.outcome);
    this.#timers.outcome = setTimeout(() => show("outcome", ""), OUTCOME_MS);
  }
}
