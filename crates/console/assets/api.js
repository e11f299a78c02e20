// Calls the controller, and keeps this browser's half of the session.

const TOKEN = "idc-token";

/** An answer of "no", with the controller's code and whatever else it said. */
export class Refusal extends Error {
  constructor(fields) {
    super(fields.message);
    Object.assign(this, fields);
  }
}

let clockOffset = 0;

/** The controller's time, in seconds. Leases end by its clock, and this one may be wrong. */
export const now = () => Date.now() / 1000 + clockOffset;

export function setClock(seconds) {
  const offset = seconds + 0.5 - Date.now() / 1000;
  clockOffset = Math.abs(offset) > 2 ? offset : 0;
}

export async function call(name, fields = {}, signal = undefined) {
  const headers = {
    "content-type": "application/json",
    "x-csrf-token": localStorage.getItem(TOKEN) ?? "",
  };
  let answer;
  try {
    const request = { method: "POST", headers, body: JSON.stringify(fields), signal };
    answer = await (await fetch(`api/${name}`, request)).json();
  } catch {
    signal?.throwIfAborted();
    throw new Refusal({ code: "UNAVAILABLE", message: "the controller cannot be reached" });
  }
  if (answer.error?.code === "SIGNED_OUT" && name !== "session") {
    dispatchEvent(new Event("signed-out"));
  }
  if (answer.error) throw new Refusal(answer.error);
  return answer;
}

/** Makes a call that opens a session. */
export async function enter(name, fields) {
  localStorage.setItem(TOKEN, (await call(name, fields)).token);
}

export async function leave() {
  await call("sign-out");
  localStorage.removeItem(TOKEN);
}

/** Waits that many seconds, and then until the tab is in view: a browser has few connections. */
async function rest(seconds, signal) {
  await new Promise((resume) => setTimeout(resume, seconds * 1000));
  while (document.hidden && !signal.aborted) {
    await new Promise((resume) => addEventListener("visibilitychange", resume, { once: true }));
  }
}

/** Does `work` now, and again after each pause, until the page is left. */
export async function repeat({ signal, pause, onError }, work) {
  while (!signal.aborted) {
    try {
      await work();
      await rest(pause, signal);
    } catch (error) {
      if (signal.aborted) return;
      onError(error);
      if (error.code === "PERMISSION_DENIED") return;
      await rest(3, signal);
    }
  }
}

/** Calls `work` now, whenever a reservation changes state, and at least every 20 s. */
export function follow({ signal, pause = 0.5, onError }, work) {
  let after = null;
  const startAgain = (error) => {
    after = null;
    onError(error);
  };
  return repeat({ signal, pause, onError: startAgain }, async () => {
    after = (await call("watch", { after }, signal)).position;
    await work();
  });
}
