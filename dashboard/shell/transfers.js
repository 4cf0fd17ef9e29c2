// Carries files to and from transfers.py in pieces, and shows each with its progress.

const LANES = 4; // pieces of one file that are under way at once, so that the line never idles
const ROUND_TRIP = 600; // ms that a piece should take; a control waits as long behind them
const LEAST_PIECE = 1 << 15; // bytes; at 256 kbit/s, it arrives before the server seems silent
const MOST_PIECE = 1 << 19; // bytes; the line may slow down at any time
const TO_JUDGE_THE_PACE = 1500; // ms
const TO_SAVE = 60_000; // ms for which the browser may read a finished download
const UNFINISHED = "asap-unfinished"; // in sessionStorage, which outlasts a reload

// One file's line in the tray.
class Row {
  constructor(tray, title) {
    this.element = document.createElement("div");
    this.element.className = "transfer";
    this.element.innerHTML = `<span class="title" role="status"></span><button>Cancel</button>
      <span class="amount">Waiting</span><progress value="0"></progress>`;
    [this.title, this.button, this.amount, this.bar] = this.element.children;
    this.title.textContent = this.bar.ariaLabel = title;
    this.isClosed = false;
    this.button.onclick = () => this.close();
    tray.append(this.element);
  }

  show(done, size, elapsed) {
    const [unit, name] = size < 1e6 ? [1e3, "kB"] : [1e6, "MB"];
    const [part, whole] = [done, size].map((bytes) => (bytes / unit).toFixed(1));
    const seconds = Math.ceil((elapsed * (size - done)) / done / 1000);
    const time = seconds < 90 ? `${seconds} s` : `${Math.round(seconds / 60)} min`;
    const left = elapsed > TO_JUDGE_THE_PACE ? `, about ${time} left` : "";
    this.amount.textContent = `${part} of ${whole} ${name}${left}`;
    this.bar.value = size && done / size;
  }

  fail(text) {
    this.element.classList.add("failed");
    this.title.role = "alert";
    this.title.textContent = text;
    this.button.textContent = "Close";
  }

  close() {
    this.isClosed = true;
    this.element.remove();
  }
}

// One direction of the line. Its transfers share the size of a piece, and so get equal shares.
class Direction {
  piece = LEAST_PIECE;
  users = 0;

  // Calls `move(start, stop)` for each piece of `size` bytes, until the row is closed or one fails.
  // It ends only when no piece is under way, so that the server may then forget the file.
  async carry(size, row, move) {
    if (this.users++ == 0) this.piece = LEAST_PIECE;
    const began = performance.now();
    let [next, done, fault] = [0, 0, null];
    const lane = async () => {
      while (next < size && !row.isClosed && !fault) {
        const [start, piece, sent] = [next, this.piece, performance.now()];
        const stop = (next = Math.min(start + piece, size));
        await move(start, stop);
        const fitting = piece * Math.min(ROUND_TRIP / (performance.now() - sent), 2);
        this.piece = Math.round(Math.min(Math.max(fitting, LEAST_PIECE), MOST_PIECE));
        row.show((done += stop - start), size, performance.now() - began);
      }
    };
    row.show(0, size, 0);
    await Promise.all(Array.from({ length: LANES }, () => lane().catch((why) => (fault = why))));
    this.users--;
    if (fault) throw fault;
  }
}

// Returns a function that sends a request, and waits for the server's answer to it.
function requester(model) {
  const waiting = new Map();
  let requests = 0;
  model.on("msg:custom", (answer) => {
    waiting.get(answer.request)?.(answer);
    waiting.delete(answer.request);
  });
  return async (action, details) => {
    const number = requests++;
    const answer = await new Promise((answered) => {
      waiting.set(number, answered);
      model.send_msg({ number, action, details });
    });
    if (answer.fault) throw new Error(answer.fault);
    return answer;
  };
}

function save(name, parts) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(parts, { type: "application/octet-stream" }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), TO_SAVE);
}

async function read(file, start, stop) {
  try {
    return await file.slice(start, stop).arrayBuffer();
  } catch {
    throw new Error("The browser cannot read it: it may be a folder, or have changed.");
  }
}

// Has the next page in this tab tell of the `unfinished` transfers, and tells of the last one's.
function reportAcrossReloads(tray, unfinished) {
  try {
    for (const failure of JSON.parse(sessionStorage.getItem(UNFINISHED)) ?? [])
      new Row(tray, "").fail(`${failure} The page was reloaded during the transfer; try again.`);
    sessionStorage.removeItem(UNFINISHED);
    addEventListener("pagehide", () => {
      const failures = [...unfinished].filter(([row]) => !row.isClosed).map(([, text]) => text);
      sessionStorage.setItem(UNFINISHED, JSON.stringify(failures));
    });
  } catch {
    // A browser may deny storage to a page in a frame.
  }
}

export function render({ model }) {
  const tray = document.createElement("div");
  tray.className = "tray";
  const [ask, down, up] = [requester(model), new Direction(), new Direction()];
  const unfinished = new Map(); // for each row, what to say if it fails
  const latest = new Map(); // for each recipient, the row of its last upload
  let uploads = Promise.resolve(); // they go in turn, since a file may build on the one before

  async function follow(row, failure, work) {
    unfinished.set(row, failure);
    try {
      await work;
      row.close();
    } catch (error) {
      row.fail(`${failure} ${error.message}`);
    }
    unfinished.delete(row);
  }

  async function download(row, { file, name, size }) {
    const parts = [];
    try {
      await down.carry(size, row, async (start, stop) => {
        const place = parts.push(null) - 1;
        parts[place] = new Blob([(await ask("read", { file, start, stop })).piece]);
      });
      if (!row.isClosed) save(name, parts);
    } finally {
      ask("forget", { file });
    }
  }

  async function upload(row, recipient, chosen) {
    if (row.isClosed) return;
    const { file } = await ask("begin", { recipient, name: chosen.name, size: chosen.size });
    try {
      await up.carry(chosen.size, row, async (start, stop) =>
        ask("write", { file, start, piece: await read(chosen, start, stop) }),
      );
      row.button.disabled = true; // it is too late to cancel
      if (!row.isClosed) await ask("finish", { file });
    } finally {
      row.button.disabled = false;
      ask("forget", { file });
    }
  }

  model.on("msg:custom", ({ offer }) => {
    if (!offer) return;
    const row = new Row(tray, `Saving ${offer.name}`);
    follow(row, `${offer.name} was not saved.`, download(row, offer));
  });
  addEventListener("asap-upload", ({ detail: { recipient, chosen } }) => {
    const row = new Row(tray, `Uploading ${chosen.name}`);
    latest.get(recipient)?.close();
    latest.set(recipient, row);
    const work = uploads.then(() => upload(row, recipient, chosen));
    uploads = follow(row, `${chosen.name} was not uploaded.`, work);
  });
  reportAcrossReloads(tray, unfinished);
  return tray;
}
