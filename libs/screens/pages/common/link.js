// Talks to the hub or the bed that served the page, and notices when it has stopped talking.

/** A frame comes at least once a second. */
const SILENT_MS = 3000;
const RETRY_MS = 500;

/** @type {Record<"acting" | "watching", () => string | null>} */
let tokens = { acting: () => null, watching: () => null };

/** The server that served the page, until another hub of its ward is the active one. */
let server = location.origin;
let isLive = false;

/** Keeps looking for the ward's active hub while there are no frames, and now and then learns of new hubs. */
export async function followActiveHub() {
  const known = new Set([server]);
  /** @param {string} hub */
  const ask = async (hub) => {
    /** @type {Hub["Hubs"]} */
    const { active, others } = await (
      await fetch(`${hub}/api/v1/hubs`, { signal: AbortSignal.timeout(1000) })
    ).json();
    others.forEach((other) => known.add(other));
    if (!active) throw new Error("a standby");
    return hub;
  };
  for (let round = 0; ; round++) {
    if (!isLive) server = await Promise.any([...known].map(ask)).catch(() => server);
    else if (round % 10 === 0) await ask(server).catch(() => {});
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

/** @param {typeof tokens} given for calls, and for the live connection */
export function useTokens(given) {
  tokens = given;
}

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
  let connectedTo = server;
  const connect = () => {
    [opened, connectedTo] = [performance.now(), server];
    const token = tokens.watching();
    const made = new WebSocket(`${server.replace("http", "ws")}/api/v1/live`, [
      "wardwatch",
      ...(token ? [`bearer.${token}`] : []),
    ]);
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
    isLive = socket.readyState === WebSocket.OPEN && !isSilent;
    // A socket can stay open long after the server behind it has gone.
    const isDead =
      socket.readyState === WebSocket.CLOSED
        ? now - opened > RETRY_MS
        : isSilent && now - opened > SILENT_MS;
    if (isDead || connectedTo !== server) {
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
function address(path, query = {}) {
  const search = new URLSearchParams(
    Object.entries(query).map(([key, value]) => [key, String(value)]),
  );
  return `${server}/api/v1/${path.map(encodeURIComponent).join("/")}${search.size ? `?${search}` : ""}`;
}

/** @typedef {{ query?: Query, body?: object, seconds?: number }} Options */

/**
 * @param {string} method
 * @param {string[]} path
 * @param {Options} options
 */
async function request(method, path, { query, body, seconds = 12 }) {
  const token = tokens.acting();
  const headers = {
    "content-type": "application/json",
    ...(token && { authorization: `Bearer ${token}` }),
  };
  const response = await fetch(address(path, query), {
    method,
    headers,
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(1000 * seconds),
  }).catch(() => {
    throw new Error("there was no answer");
  });
  if (!response.ok)
    throw new Refusal(
      response.status,
      (await response.json().catch(() => undefined))?.error ?? response.statusText,
    );
  return response;
}

/**
 * @param {"GET" | "POST" | "PUT" | "DELETE"} method
 * @param {string[]} path
 * @param {Options} options
 * @returns {Promise<any>}
 */
export async function call(method, path, options = {}) {
  const text = await (await request(method, path, options)).text();
  return text ? JSON.parse(text) : undefined;
}

/**
 * Saves an answer as a file. A plain link would not carry the token.
 * @param {string[]} path
 * @param {Query} query
 */
export async function download(path, query) {
  const response = await request("GET", path, { query, seconds: 300 });
  const link = document.createElement("a");
  link.download =
    response.headers.get("content-disposition")?.match(/"(.*)"/)?.[1] ?? "wardwatch.csv";
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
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
