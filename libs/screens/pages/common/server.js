// Which hub or bed the page talks to, and with which login.

/**
 * @typedef {object} Tokens
 * @property {() => string | null} forCalls
 * @property {() => string | null} forLiveConnection
 */

const SEARCH_EVERY_MS = 500;
const ANSWER_WITHIN_MS = 1000;
/** While frames arrive, the hub is asked for its ward's other hubs once in this many rounds. */
const ROUNDS_PER_UPDATE = 10;

/** The server that served the page, until another hub of its ward is the active one. */
let server = location.origin;
const knownHubs = new Set([server]);

/** @type {Tokens} */
let tokens = { forCalls: () => null, forLiveConnection: () => null };

/** @returns {string} an origin, such as "https://hub.example:8443" */
export function currentServer() {
  return server;
}

/** @returns {Tokens} */
export function currentTokens() {
  return tokens;
}

/** @param {Tokens} given */
export function useTokens(given) {
  tokens = given;
}

/**
 * Keeps looking for the ward's active hub while there are no frames, and now and then learns of
 * new hubs.
 * @param {() => boolean} isLive whether frames are arriving
 */
export async function followActiveHub(isLive) {
  for (let round = 0; ; round++) {
    if (!isLive()) {
      server = await Promise.any([...knownHubs].map(confirmActive)).catch(() => server);
    } else if (round % ROUNDS_PER_UPDATE === 0) {
      await confirmActive(server).catch(() => {});
    }
    await new Promise((resolve) => setTimeout(resolve, SEARCH_EVERY_MS));
  }
}

/**
 * Asks a hub whether it is the active one, and remembers the other hubs that it names.
 * @param {string} hub
 * @returns {Promise<string>} the same hub; rejected if it is a standby or does not answer
 */
async function confirmActive(hub) {
  const signal = AbortSignal.timeout(ANSWER_WITHIN_MS);
  const response = await fetch(`${hub}/api/v1/hubs`, { signal });
  /** @type {Hub["Hubs"]} */
  const { active, others } = await response.json();

  for (const other of others) {
    knownHubs.add(other);
  }
  if (!active) {
    throw new Error("a standby");
  }
  return hub;
}
