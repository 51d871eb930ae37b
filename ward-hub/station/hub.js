// Talks to the hub, and notices when it has stopped talking.

/** The hub sends the ward twice a second. */
const SILENT_MS = 3000;

/**
 * Keeps a live connection open for as long as the page is.
 * @param {{ ward: (frame: WardFrame) => void, wave: (frame: WaveFrame) => void, lost: () => void }} on
 */
export function listen(on) {
  let lastFrame = performance.now();
  let opened = lastFrame;
  const connect = () => {
    opened = performance.now();
    const made = new WebSocket(`${location.origin.replace("http", "ws")}/api/v1/live`);
    made.onmessage = (message) => {
      /** @type {WardFrame | WaveFrame} */
      const frame = JSON.parse(message.data);
      if (frame.type === "wave") on.wave(frame);
      if (frame.type !== "ward") return;
      on.ward(frame);
      // Only after it was drawn: a page that cannot draw must not look live.
      lastFrame = performance.now();
    };
    return made;
  };
  let socket = connect();
  setInterval(() => {
    const now = performance.now();
    const isSilent = now - lastFrame > SILENT_MS;
    if (isSilent) on.lost();
    // A socket can stay open long after the hub behind it has gone.
    if (socket.readyState === WebSocket.CLOSED || (isSilent && now - opened > SILENT_MS)) {
      socket.close();
      socket = connect();
    }
  }, 500);
}

/**
 * Calls the API, and throws the hub's own words if it refuses.
 * @param {string[]} path
 * @param {object} [body] to POST
 * @returns {Promise<any>}
 */
export async function call(path, body) {
  const options = body ? { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) } : {};
  const url = `/api/v1/${path.map(encodeURIComponent).join("/")}`;
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(6000) });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}
