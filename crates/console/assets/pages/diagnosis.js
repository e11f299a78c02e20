// How a circuit stands in each of its domains, and what they find when they are asked.

import { call } from "../api.js";
import { fill, html, refill } from "../dom.js";
import * as format from "../format.js";
import { aside, badge, button, notice, problem, table } from "../widgets.js";

const TONES = { up: "good", down: "bad", pending: "waiting", unknown: "warning" };

const DOMAINS = {
  Domain: ({ domain }) => html("strong", domain),
  State: (each) => [badge(each.state, TONES[each.state]), aside(format.inZone(each.problem))],
};

const FINDINGS = {
  Where: ({ domain, subject }) => [html("strong", domain), aside(subject)],
  Found: ({ ok, message, advice }) => [
    badge(ok ? "ok" : "wrong", ok ? "good" : "bad"),
    " ",
    format.inZone(message),
    aside(advice && `What to do: ${advice}`),
  ],
};

function report({ ok, findings }) {
  const wrong = findings.filter((each) => !each.ok);
  const all = html("details", html("summary", "All that was looked at"), table(FINDINGS, findings));
  return [ok ? notice("good", "Every domain finds it in order") : table(FINDINGS, wrong), all];
}

/** A circuit's diagnosis. It asks the domains again whenever the circuit's state or problem changes. */
export class Diagnosis {
  #domains = html("div");
  #report = html("div.stack");
  #actions = html("div.actions");
  #diagnosed = null;
  /** Counts the questions, so that a slow answer does not replace a later one. */
  #asked = 0;
  node = html("div.stack.diagnosis", this.#domains, this.#report, this.#actions);

  constructor(id, signal) {
    this.id = id;
    this.signal = signal;
  }

  show({ state, problem: trouble, domains }) {
    refill(this.#domains, table(DOMAINS, domains, aside("It has no circuit to look at.")));
    const condition = JSON.stringify([state, trouble, domains]);
    if (condition === this.#diagnosed) return;
    this.#diagnosed = condition;
    fill(
      this.#actions,
      domains.length > 0 && [
        button("Diagnose again", () => this.#ask(false)),
        button("Send test frames", () => this.#ask(true)),
      ],
    );
    if (domains.length) {
      this.#ask(false);
    } else {
      this.#asked++;
      fill(this.#report);
    }
  }

  async #ask(probe) {
    const question = ++this.#asked;
    fill(this.#report, html("p.loading", "Asking the domains…"));
    const shown = await call("diagnose", { id: this.id, probe }, this.signal).then(report, problem);
    if (question === this.#asked) fill(this.#report, shown);
  }
}
