// Requests to the server.

import { $, toast, trouble } from "./dom.js";
import { takeState } from "./store.js";

const UNREACHABLE = { cause: "the studio does not answer.", fix: "Is 'flowemg studio' still running?" };
let waiting = 0;
let lastChange = Promise.resolve();

/** The reply to an action. It has `error` if that failed. */
export async function ask(action, request = {}, { quiet = false } = {}) {
  const count = (step) => ($("#busy").hidden = !(waiting += quiet ? 0 : step));
  count(1);
  try {
    const response = await fetch(`api/${action}`, { method: "POST", body: JSON.stringify(request) });
    return response.ok ? await response.json() : { error: { cause: await response.text() } };
  } catch {
    return { error: UNREACHABLE };
  } finally {
    count(-1);
  }
}

/** An action that answers with the new state. Changes reach the server in the order in which they were made. */
export function change(action, request) {
  lastChange = lastChange.then(async () => {
    const reply = await ask(action, request);
    if (reply.state) takeState(reply.state, reply.name);
    return reply;
  });
  return lastChange;
}

/** Like `change`, and tells the user if it fails. */
export async function act(action, request) {
  const reply = await change(action, request);
  if (reply.error) toast(trouble(reply.error), 12);
  return reply;
}

/** Wraps slow work so that calls made meanwhile become one more call afterwards. */
export function coalesced(work) {
  let running = false;
  let again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    try {
      while (again) {
        again = false;
        await work();
      }
    } finally {
      running = false;
    }
  };
}
