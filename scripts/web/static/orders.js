// What the user asks of the labs. Presses take turns, and the notice says what is waiting.

import { byId, setText } from "./dom.js";
import { act } from "./server.js";

const REFUSAL_MS = 5000;

export class Orders {
  /** `onDone` is called after each, when the controls may have to be put back. */
  constructor(onDone) {
    Object.assign(this, { onDone, waiting: [], refusal: null, busy: null, key: "" });
  }

  /** `title` names the press while it waits. Resolves to the refusal, if there is one. */
  async give(title, action, body) {
    this.waiting.push({ title, action });
    this.show();
    const refusal = await act(action, body);
    this.waiting.shift();
    if (refusal) {
      this.refusal = `${title}: not done. ${refusal}`;
      clearTimeout(this.timer);
      this.timer = setTimeout(() => this.show({ refusal: null }), REFUSAL_MS);
    }
    this.show();
    this.onDone();
    return refusal;
  }

  awaits(action) {
    return this.waiting.some((each) => each.action === action);
  }

  /** `busy` is what the server is doing, and `key` is shown when there is nothing else to say. */
  show(changes) {
    Object.assign(this, changes);
    const next = this.waiting.slice(1).map((each) => each.title);
    const doing = this.busy ?? (next.length ? this.waiting[0].title : null);
    const busy = doing && `${doing}…${next.length ? ` Next: ${next.join(", ")}` : ""}`;
    setText(byId("notice"), this.refusal ?? busy ?? this.key);
    byId("notice").className = this.refusal ? "bad" : busy ? "busy" : "quiet";
  }
}

/** The second click of a double click would undo the first. */
export const singleClick = (handler) => (event) => event.detail > 1 || handler(event);
