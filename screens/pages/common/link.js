// Talks to the hub or the bed that served the page, and notices when it has stopped talking.

/** A frame comes at least once a second. */
const SILENT_MS = 3000;
const RETRY_MS = 500;

/**
 * Keeps a live connection open for as long as the page is.
 * @template Frame
 * @param {{ frame: (frame: Frame) => void, wave: (stretch: WaveFrame) => void, lost: () => void }} on
 * @returns {(beds: string[] | null) => void} says whose waves are wanted
 */
export function listen(on) {
  let lastFrame = performance.now();
  let opened = lastFrame;
  let wish = "{}";
  const connect = () => {
    opened = performance.now();
    const made = new WebSocket(`${location.origin.replace("http", "ws")}/api/v1/live`);
    made.onopen = () => made.send(wish);
    made.onmessage = (message) => {
      const frame = JSON.parse(message.data);
      if (frame.type === "wave") return on.wave(frame);
      on.frame(frame);
      // Only after it was drawn: a page that cannot draw must not look live.
      lastFrame = performance.now();
    };
    return made;
  };
  let socket = connect();
  const watch = () => {
    const now = performance.now();
    const isSilent = now - lastFrame > SILENT_MS;
    // A socket can stay open long after the server behind it has gone.
    if (socket.readyState === WebSocket.CLOSED ? now - opened > RETRY_MS : isSilent && now - opened > SILENT_MS) {
      socket.onmessage = null;
      socket.close();
      socket = connect();
    }
    if (isSilent) on.lost();
  };
  setInterval(watch, 250);
  new Worker("/common/ticker.js").onmessage = () => document.hidden && watch();
  return (waves) => {
    wish = JSON.stringify({ waves });
    if (socket.readyState === WebSocket.OPEN) socket.send(wish);
  };
}

/** The server has said no, in its own words. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} cause
   */
  constructor(status, cause) {
    super(cause);
    this.status = status;
  }
}

/** @typedef {Record<string, string | number | boolean>} Query */

/**
 * @param {string[]} path
 * @param {Query} query
 */
export function address(path, query = {}) {
  const search = new URLSearchParams(Object.entries(query).map(([key, value]) => [key, String(value)]));
  return `/api/v1/${path.map(encodeURIComponent).join("/")}${search.size ? `?${search}` : ""}`;
}

/**
 * @param {"GET" | "POST" | "PUT" | "DELETE"} method
 * @param {string[]} path
 * @param {{ query?: Query, body?: object, seconds?: number }} options
 * @returns {Promise<any>}
 */
export async function call(method, path, { query, body, seconds = 12 } = {}) {
  const options = { method, body: JSON.stringify(body), headers: { "content-type": "application/json" } };
  const response = await fetch(address(path, query), { ...options, signal: AbortSignal.timeout(1000 * seconds) }).catch(() => {
    throw new Error("there was no answer");
  });
  const answer = await response.json().catch(() => undefined);
  if (!response.ok) throw new Refusal(response.status, answer?.error ?? response.statusText);
  return answer;
}

/** Lets only the newest of several requests count, since answers can overtake each other. */
export class Newest {
  #count = 0;

  /**
   * @template Answer
   * @param {Promise<Answer>} request
   * @param {(answer: Answer) => void} show
   * @param {(error: unknown) => void} fail
   */
  async take(request, show, fail) {
    const own = ++this.#count;
    await request.then(
      (answer) => own === this.#count && show(answer),
      (error) => own === this.#count && fail(error),
    );
  }

  cancel() {
    this.#count++;
  }
}
