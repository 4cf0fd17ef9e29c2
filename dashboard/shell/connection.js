// Marks the page as outdated when its connection closes or falls silent, and loads the same view
// again when the server can be reached.

const TICK = 250; // ms
const LONGEST_SILENCE = 2400; // ms; beats come each second
const BETWEEN_PROBES = 1000; // ms
const PROBES_WHILE_SILENT = 8; // prompt answers in a row, and no beat: the server is not just busy
const MOST_RETURNS = 3; // within a minute; a view that brings the server down must not go on so

const WORDS = {
  silent: "The server is busy or out of reach, so this page may be outdated.",
  closed: "The connection is lost, so this page is outdated. It will reload when the server is back.",
  given_up: "The connection keeps failing, so this page is outdated.",
};
const STYLE = `
.connection { position: fixed; inset: 0; z-index: 2000; background: #80889099; pointer-events: none; }
.connection p {
  display: flex; align-items: center; gap: 12px; box-sizing: border-box; pointer-events: auto;
  width: fit-content; max-width: calc(100vw - 24px); margin: 60px auto; padding: 10px 12px 10px 16px;
  border-radius: 8px; background: #8f1d1d; color: #fff; font-size: 14px; font-weight: 700;
}
/* A busy server is silent for a few seconds too, which is no cause for alarm. */
.connection.silent { animation: clear 6s step-end; }
.connection.silent p { background: #7a5200; }
@keyframes clear { from { background: none; } }
.connection button {
  padding: 4px 12px; border: 1px solid #fff8; border-radius: 5px;
  background: none; color: inherit; font: inherit; cursor: pointer;
}`;

// Asks for what costs the server nothing. A redirection leads to a login, which is a way back too.
async function serverAnswers() {
  const address = `${location.pathname.replace(/\/+$/, "")}/metadata`;
  const options = { cache: "no-store", redirect: "manual", signal: AbortSignal.timeout(5000) };
  const answer = await fetch(address, options).catch(() => null);
  return answer !== null && (answer.ok || answer.type == "opaqueredirect");
}

export function render({ view }) {
  const veil = document.createElement("div");
  veil.innerHTML = `<style>${STYLE}</style><p><span role="alert"></span><button>Reload</button></p>`;
  const title = document.title;
  const returns = (history.state?.returns ?? []).filter((then) => Date.now() - then < 60_000);
  let [fault, silence, answers, isLeaving] = [null, 0, 0, false];

  function show(newFault) {
    [fault, answers] = [newFault, 0];
    document.title = fault ? `Outdated · ${title}` : title;
    if (!fault) return veil.remove();
    // While it is only silent, what the user does may still arrive.
    for (const part of document.body.children) part.inert = part !== veil && fault != "silent";
    veil.className = `connection ${fault}`;
    document.body.append(veil);
    veil.querySelector("span").textContent = WORDS[fault];
  }

  function comeBack() {
    const state = { ...history.state, returns: [...returns, Date.now()] };
    history.replaceState(state, "");
    isLeaving = true;
    location.reload();
  }

  function hear() {
    silence = 0;
    if (fault == "silent") show(null);
  }

  // Probes overlap, since each of the browser's idle connections may be dead and swallow one.
  async function probe() {
    const isWanted = () => fault && fault != "given_up" && !document.hidden && !isLeaving;
    if (!isWanted()) return;
    const asked = performance.now();
    const isThere = await serverAnswers();
    const isBusy = fault == "silent" && performance.now() - asked > BETWEEN_PROBES;
    answers = isThere && !isBusy ? answers + 1 : 0;
    if (isWanted() && answers >= (fault == "silent" ? PROBES_WHILE_SILENT : 1)) {
      if (returns.length < MOST_RETURNS) comeBack();
      else show("given_up");
    }
  }

  // A late tick counts for little: a browser that was busy or asleep has beats still to read.
  let lastTick = performance.now();
  setInterval(() => {
    const now = performance.now();
    silence += Math.min(now - lastTick, 2 * TICK);
    lastTick = now;
    if (!fault && silence >= LONGEST_SILENCE) show("silent");
  }, TICK);
  addEventListener("asap-message", hear); // any will do, since beats wait behind the others
  view.model.document.on_event("connection_lost", () => show("closed"));
  veil.querySelector("button").onclick = comeBack;
  setInterval(probe, BETWEEN_PROBES);
}
