// Who is using this screen.
//
// A screen can hold two logins: a display's, which never ends, and a person's on top of it. When the person's ends,
// the screen goes on showing and sounding the ward.

import { byId, setText } from "../common/dom.js";
import { Refusal, call, useTokens } from "../common/link.js";

const NAME = "wardwatch.name";
const SLOTS = { display: "wardwatch.display", person: "wardwatch.person" };
const RANKS = ["display", "nurse", "administrator"];
const CHECK_MS = 3000;

const box = /** @type {HTMLInputElement} */ (byId("name"));
/** @type {Hub["Session"] | undefined} */
let session;
/** The hub wants a login, and this screen has none. */
export let isLockedOut = false;
/** Whether this screen has ever had a login, so that losing it must be heard. */
export let hasBeenIn = Object.values(SLOTS).some((slot) => localStorage.getItem(slot));
let changed = () => {};

const acting = () => localStorage.getItem(SLOTS.person) ?? localStorage.getItem(SLOTS.display);
useTokens({ acting, watching: () => localStorage.getItem(SLOTS.display) ?? acting() });

// A typed name is remembered only where somebody has said that the device is theirs.
box.value = localStorage.getItem(NAME) ?? "";
box.onchange = () => localStorage.removeItem(NAME);

export const who = () => session?.name ?? (box.value.trim() || "station");
export const hasLogins = () => isLockedOut || Boolean(session?.name);
export const isPerson = () => Boolean(localStorage.getItem(SLOTS.person));

/** @param {Hub["Role"]} role */
const may = (role) => RANKS.indexOf(session?.role ?? "display") >= RANKS.indexOf(role);

export const mustLogIn = () => hasLogins() && !may("nurse");

/** @param {string} name */
export function become(name) {
  box.value = name;
  localStorage.setItem(NAME, name);
}

/** @returns {Promise<void>} */
async function check() {
  const [token, before] = [acting(), JSON.stringify([session, isLockedOut])];
  try {
    [session, isLockedOut] = [await call("GET", ["session"], { seconds: 3 }), false];
  } catch (error) {
    // Only the hub's own "no" ends a login. A hub that is away must not.
    if (!(error instanceof Refusal && error.status === 401) || token !== acting()) return;
    // The display's token stays: a hub that has lost its disk for a while may come to know it again.
    if (isPerson()) {
      localStorage.removeItem(SLOTS.person);
      return check();
    }
    [session, isLockedOut] = [undefined, true];
  }
  if (JSON.stringify([session, isLockedOut]) === before) return;
  byId("who").hidden = hasLogins();
  byId("account").hidden = !hasLogins();
  byId("administration").hidden = !may("administrator");
  setText(byId("account"), isPerson() ? `${who()}: log out` : "Log in");
  changed();
}

/** @param {() => void} then called whenever the login has changed */
export function followSession(then) {
  changed = then;
  void check();
  setInterval(() => void check(), CHECK_MS);
}

/** @param {{ name: string, password: string, new_password?: string }} body */
export async function logIn(body) {
  /** @type {Hub["NewSession"]} */
  const { token, role } = await call("POST", ["session"], { body, seconds: 30 });
  localStorage.removeItem(SLOTS.person);
  localStorage.setItem(role === "display" ? SLOTS.display : SLOTS.person, token);
  hasBeenIn = true;
  await check();
}

export async function logOut() {
  await call("DELETE", ["session"]).catch(() => {});
  localStorage.removeItem(SLOTS.person);
  hasBeenIn = Boolean(acting());
  await check();
}
