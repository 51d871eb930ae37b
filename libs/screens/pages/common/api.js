// Calls the HTTP API of the hub or the bed.

import { currentServer, currentTokens } from "./server.js";

/** @typedef {Record<string, string | number | boolean>} Query */
/** @typedef {{ query?: Query, body?: object, timeoutSeconds?: number }} Options */

const USUAL_TIMEOUT_SECONDS = 12;
const DOWNLOAD_TIMEOUT_SECONDS = 300;
/** How long the browser has to save a download before its memory is freed. */
const KEEP_DOWNLOAD_MS = 60000;

/** The server has answered with an error. The message is the server's own. */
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

/**
 * @param {"GET" | "POST" | "PUT" | "DELETE"} method
 * @param {string[]} path
 * @param {Options} options
 * @returns {Promise<any>} the answer's JSON, or undefined if it has no body
 */
export async function call(method, path, options = {}) {
  const response = await request(method, path, options);
  const text = await response.text();
  return text ? JSON.parse(text) : undefined;
}

/**
 * Saves an answer as a file. A plain link would not carry the token.
 * @param {string[]} path
 * @param {Query} query
 */
export async function download(path, query) {
  const response = await request("GET", path, { query, timeoutSeconds: DOWNLOAD_TIMEOUT_SECONDS });
  const quotedName = response.headers.get("content-disposition")?.match(/"(.*)"/);

  const link = document.createElement("a");
  link.download = quotedName?.[1] ?? "wardwatch.csv";
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), KEEP_DOWNLOAD_MS);
}

/** Lets only the newest of several requests count, since answers can overtake each other. */
export class NewestRequest {
  #serial = 0;

  /**
   * Reports how a request ends, unless another has been tracked since.
   * @template Answer
   * @param {Promise<Answer>} request
   * @param {(answer: Answer) => void} onAnswer
   * @param {(error: unknown) => void} onError
   */
  async track(request, onAnswer, onError) {
    this.#serial += 1;
    const serial = this.#serial;

    let answer;
    try {
      answer = await request;
    } catch (error) {
      if (serial === this.#serial) {
        onError(error);
      }
      return;
    }

    if (serial === this.#serial) {
      onAnswer(answer);
    }
  }

  cancel() {
    this.#serial += 1;
  }
}

/**
 * @param {string} method
 * @param {string[]} path
 * @param {Options} options
 * @returns {Promise<Response>} rejected unless the server has answered with success
 */
async function request(method, path, { query, body, timeoutSeconds = USUAL_TIMEOUT_SECONDS }) {
  /** @type {Record<string, string>} */
  const headers = { "content-type": "application/json" };
  const token = currentTokens().forCalls();
  if (token) {
    headers.authorization = `Bearer ${token}`;
  }

  const sent = fetch(urlOf(path, query), {
    method,
    headers,
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(1000 * timeoutSeconds),
  });
  const response = await sent.catch(() => {
    throw new Error("there was no answer");
  });

  if (!response.ok) {
    const problem = await response.json().catch(() => undefined);
    throw new Refusal(response.status, problem?.error ?? response.statusText);
  }
  return response;
}

/**
 * @param {string[]} path
 * @param {Query} query
 * @returns {string}
 */
function urlOf(path, query = {}) {
  const search = new URLSearchParams();
  for (const [key, value] of Object.entries(query)) {
    search.append(key, String(value));
  }

  const url = `${currentServer()}/api/v1/${path.map(encodeURIComponent).join("/")}`;
  return search.size ? `${url}?${search}` : url;
}
