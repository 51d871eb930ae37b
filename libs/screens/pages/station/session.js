// Who is using this screen.
//
// A screen can hold two logins: a display's, which never ends, and a person's on top of it. When
// the person's ends, the screen goes on showing and sounding the ward.

import { Refusal, call } from "../common/api.js";
import { byId, setText } from "../common/dom.js";
import { useTokens } from "../common/server.js";

const NAME_KEY = "wardwatch.name";
const DISPLAY_TOKEN_KEY = "wardwatch.display";
const PERSON_TOKEN_KEY = "wardwatch.person";
/** Each role may do all that those before it may. */
const ROLES = ["display", "nurse", "administrator"];
const CHECK_EVERY_MS = 3000;
const UNAUTHORIZED = 401;

const nameBox = /** @type {HTMLInputElement} */ (byId("name"));
/** @type {Hub["Session"] | undefined} */
let session;
let lockedOut = false;
let hadLogin = Boolean(displayToken() || personToken());
/** @type {(() => void) | undefined} */
let onLoginChange;

useTokens({
  forCalls: tokenForCalls,
  forLiveConnection: () => displayToken() ?? personToken(),
});

// A typed name is remembered only where somebody has said that the device is theirs.
nameBox.value = localStorage.getItem(NAME_KEY) ?? "";
nameBox.onchange = () => localStorage.removeItem(NAME_KEY);

/** @returns {string} the name under which the hub records what is done here */
export function userName() {
  return session?.name ?? (nameBox.value.trim() || "station");
}

/**
 * Says whose device this is, on a hub that has no logins.
 * @param {string} name
 */
export function rememberName(name) {
  nameBox.value = name;
  localStorage.setItem(NAME_KEY, name);
}

/** @returns {boolean} whether the hub wants a login, and this screen has none */
export function isLockedOut() {
  return lockedOut;
}

/** @returns {boolean} whether this screen has had a login, so that losing it must be heard */
export function hasHadLogin() {
  return hadLogin;
}

/** @returns {boolean} whether the hub uses logins at all */
export function hasLogins() {
  return lockedOut || Boolean(session?.name);
}

/** @returns {boolean} */
export function isPersonLoggedIn() {
  return Boolean(personToken());
}

/** @returns {boolean} whether somebody has to log in before they can answer or change anything */
export function mustLogIn() {
  return hasLogins() && !hasRightsOf("nurse");
}

/** @param {() => void} onChange called whenever the login has changed */
export function followSession(onChange) {
  onLoginChange = onChange;
  checkSession();
  setInterval(checkSession, CHECK_EVERY_MS);
}

/** @param {{ name: string, password: string, new_password?: string }} body */
export async function logIn(body) {
  /** @type {Hub["NewSession"]} */
  const { token, role } = await call("POST", ["session"], { body, timeoutSeconds: 30 });
  localStorage.removeItem(PERSON_TOKEN_KEY);
  localStorage.setItem(role === "display" ? DISPLAY_TOKEN_KEY : PERSON_TOKEN_KEY, token);
  hadLogin = true;
  await checkSession();
}

export async function logOut() {
  // The person is logged out of this screen even if the hub cannot be told.
  await call("DELETE", ["session"]).catch(() => {});
  localStorage.removeItem(PERSON_TOKEN_KEY);
  hadLogin = Boolean(tokenForCalls());
  await checkSession();
}

/** Asks the hub who is logged in, and shows any change. */
async function checkSession() {
  const token = tokenForCalls();
  const before = JSON.stringify({ session, lockedOut });

  try {
    session = await call("GET", ["session"], { timeoutSeconds: 3 });
    lockedOut = false;
  } catch (error) {
    // Only the hub's own refusal ends a login. A hub that is away must not.
    const isRefused = error instanceof Refusal && error.status === UNAUTHORIZED;
    if (!isRefused || token !== tokenForCalls()) {
      return;
    }

    // The display's token stays: a hub that has lost its disk for a while may come to know it
    // again.
    if (isPersonLoggedIn()) {
      localStorage.removeItem(PERSON_TOKEN_KEY);
      await checkSession();
      return;
    }
    session = undefined;
    lockedOut = true;
  }

  if (JSON.stringify({ session, lockedOut }) !== before) {
    showLogin();
    onLoginChange?.();
  }
}

function showLogin() {
  byId("who").hidden = hasLogins();
  byId("account").hidden = !hasLogins();
  byId("administration").hidden = !hasRightsOf("administrator");
  setText(byId("account"), isPersonLoggedIn() ? `${userName()}: log out` : "Log in");
}

/**
 * @param {Hub["Role"]} role
 * @returns {boolean}
 */
function hasRightsOf(role) {
  return ROLES.indexOf(session?.role ?? "display") >= ROLES.indexOf(role);
}

/** @returns {string | null} */
function tokenForCalls() {
  return personToken() ?? displayToken();
}

/** @returns {string | null} */
function personToken() {
  return localStorage.getItem(PERSON_TOKEN_KEY);
}

/** @returns {string | null} */
function displayToken() {
  return localStorage.getItem(DISPLAY_TOKEN_KEY);
}
