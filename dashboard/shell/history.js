// Undo and Redo, by button and by key, and the browser's history kept in step with the session's.

const ARROW = `<svg viewBox="0 0 20 20"><path d="M7 3 3 7l4 4M3 7h9a5 5 0 0 1 0 10H8"/></svg>`;
// A browser ignores a move to an entry that it has dropped, so the wait for a move must end. It is
// counted in ticks, since a busy page would use up one long wait before it hears of the move.
const [TICK, TICKS_A_MOVE] = [100, 20]; // ms, and how many of those
const IS_FRAMED = self !== top; // then Back belongs to the notebook around the page

// The entries of the browser's history. Each has its position in its state, which outlasts a reload.
class Entries {
  constructor(arrived) {
    this.serials = new Map(); // of the steps, by the position of their entries
    this.position = history.state?.position ?? history.length - 1;
    this.onMoved = null; // ends a move of our own
    addEventListener("popstate", ({ state }) => {
      if (state?.position === undefined) this.advance(); // a new entry, as for a typed "#"
      else this.position = state.position;
      if (this.onMoved) this.onMoved();
      else arrived(this.serials.get(this.position) ?? null);
    });
  }

  positionOf(serial) {
    return [...this.serials].find(([, each]) => each == serial)?.[0];
  }

  // Goes to the last of these steps that has an entry, and adds entries for those after it.
  async follow(trail) {
    if (!this.serials.size) this.replace(trail[0]);
    const known = trail.findLastIndex(([serial]) => this.positionOf(serial) !== undefined);
    if (known >= 0 && !IS_FRAMED && (await this.goTo(this.positionOf(trail[known][0])))) {
      this.replace(trail[known]);
      for (const step of trail.slice(known + 1)) this.push(step);
    } else {
      this.replace(trail.at(-1));
    }
  }

  async goTo(position) {
    if (position != this.position) {
      const moved = new Promise((resolve) => (this.onMoved = () => resolve(true)));
      const tick = () => new Promise((resolve) => setTimeout(resolve, TICK));
      history.go(position - this.position);
      for (let i = 0; i < TICKS_A_MOVE; i++) if (await Promise.race([moved, tick()])) break;
      this.onMoved = null;
    }
    return position == this.position;
  }

  replace([serial, search]) {
    this.serials.delete(this.positionOf(serial));
    this.serials.set(this.position, serial);
    if (search != location.search || history.state?.position !== this.position)
      history.replaceState({ ...history.state, position: this.position }, "", address(search));
  }

  // A new entry takes the place of all that were ahead.
  advance() {
    this.position += 1;
    for (const each of this.serials.keys()) if (each >= this.position) this.serials.delete(each);
  }

  push([serial, search]) {
    this.advance();
    this.serials.set(this.position, serial);
    history.pushState({ position: this.position }, "", address(search));
  }
}

function address(search) {
  return location.pathname + search + location.hash;
}

function keepAddress(model) {
  let [arrivals, hasArrived, queue] = [0, false, Promise.resolve()];
  const entries = new Entries((serial) => {
    hasArrived = true;
    model.send_msg({ serial, search: location.search, arrivals: ++arrivals });
  });
  async function follow() {
    const { trail, arrival, arrivals: answered } = model.state;
    if (answered != arrivals) return; // the server has yet to hear of a Back or a Forward
    // The user may have gone on since, so the entry is that of the arrival, not of the last step.
    if (hasArrived) entries.replace(arrival);
    hasArrived = false;
    await entries.follow(trail);
  }
  const enqueue = () => (queue = queue.then(follow).catch(console.warn));
  model.on("state", enqueue);
  enqueue();
}

// A box keeps the keys for its own undo while it holds text that has not been entered.
function listenToKeys(move) {
  let isTyping = false;
  const onInput = (event) => (isTyping = event.composedPath()[0].type == "text");
  addEventListener("input", onInput, true);
  addEventListener("pointerdown", () => (isTyping = false), true);
  addEventListener("keydown", onKey, true);

  function onKey(event) {
    const key = event.key?.toLowerCase();
    if (key == "enter" || key == "tab" || key == "escape") isTyping = false;
    if (isTyping || event.altKey || !(event.ctrlKey || event.metaKey)) return;
    if (key == "z" || (key == "y" && event.ctrlKey)) {
      event.preventDefault();
      move(key == "y" || event.shiftKey ? 1 : -1);
    }
  }
}

// The second click of a double click would land on the button that took the first one's place.
function takeDoubleClicksOnce() {
  const drop = (event) => {
    const isOnce = event.composedPath().some((each) => each.classList?.contains("once"));
    if (event.detail > 1 && isOnce) event.stopPropagation();
  };
  addEventListener("click", drop, true);
}

export function render({ model }) {
  const move = (by) => model.send_msg({ by });
  const buttons = document.createElement("div");
  for (const [name, by, keys] of [["Undo", -1, "Ctrl+Z"], ["Redo", 1, "Ctrl+Shift+Z"]]) {
    const button = buttons.appendChild(document.createElement("button"));
    Object.assign(button, { innerHTML: ARROW, ariaLabel: name, onclick: () => move(by) });
    const show = () => {
      const what = model.state[name.toLowerCase()];
      button.ariaDisabled = what === null;
      button.title = `${name}${what ? `: ${what}` : ""} (${keys})`;
    };
    model.on("state", show);
    show();
  }
  keepAddress(model);
  listenToKeys(move);
  takeDoubleClicksOnce();
  return buttons;
}
