// Receives frames and waves from the hub or the bed, and notices when they stop.

import { currentServer, currentTokens } from "./server.js";

/** A frame comes at least once a second. */
const SILENT_MS = 3000;
const RETRY_MS = 500;
const CHECK_EVERY_MS = 250;

/**
 * @template Frame
 * @typedef {object} Handlers
 * @property {(frame: Frame) => void} onFrame
 * @property {(stretch: WaveFrame) => void} onWave
 * @property {() => void} onLost called again and again for as long as there are no frames
 */

/**
 * Keeps a connection open for as long as the page is.
 * @template Frame
 */
export class LiveConnection {
  #handlers;
  #socket;
  #server = "";
  #openedAt = 0;
  #lastFrameAt = performance.now();
  #isLive = false;
  /** The message that says whose waves are wanted. Each new socket is sent it again. */
  #subscription = "{}";

  /** @param {Handlers<Frame>} handlers */
  constructor(handlers) {
    this.#handlers = handlers;
    this.#socket = this.#connect();

    setInterval(() => this.#check(), CHECK_EVERY_MS);
    const ticker = new Worker("/common/ticker.js");
    ticker.onmessage = () => {
      if (document.hidden) {
        this.#check();
      }
    };
  }

  /** @returns {boolean} whether frames were arriving at the last check */
  get isLive() {
    return this.#isLive;
  }

  /** @param {string[] | null} beds whose waves are wanted; null for everybody's */
  subscribeToWaves(beds) {
    this.#subscription = JSON.stringify({ waves: beds });
    if (this.#socket.readyState === WebSocket.OPEN) {
      this.#socket.send(this.#subscription);
    }
  }

  /** @returns {WebSocket} */
  #connect() {
    this.#openedAt = performance.now();
    this.#server = currentServer();

    const protocols = ["wardwatch"];
    const token = currentTokens().forLiveConnection();
    if (token) {
      protocols.push(`bearer.${token}`);
    }

    const socket = new WebSocket(`${this.#server.replace("http", "ws")}/api/v1/live`, protocols);
    socket.onopen = () => socket.send(this.#subscription);
    socket.onmessage = (message) => this.#handleMessage(message);
    return socket;
  }

  /** @param {MessageEvent<string>} message */
  #handleMessage(message) {
    const frame = JSON.parse(message.data);
    if (frame.type === "wave") {
      this.#handlers.onWave(frame);
      return;
    }

    this.#handlers.onFrame(frame);
    // A frame counts only once it is drawn, because a page that cannot draw must not look live.
    this.#lastFrameAt = performance.now();
  }

  #check() {
    const now = performance.now();
    const isSilent = now - this.#lastFrameAt > SILENT_MS;
    this.#isLive = this.#socket.readyState === WebSocket.OPEN && !isSilent;

    const age = now - this.#openedAt;
    const isClosed = this.#socket.readyState === WebSocket.CLOSED;
    // A socket can stay open long after the server behind it has gone.
    const isDead = isClosed ? age > RETRY_MS : isSilent && age > SILENT_MS;
    if (isDead || this.#server !== currentServer()) {
      this.#socket.onmessage = null;
      this.#socket.close();
      this.#socket = this.#connect();
    }

    if (isSilent) {
      this.#handlers.onLost();
    }
  }
}
