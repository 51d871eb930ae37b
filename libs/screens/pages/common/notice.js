// Tells the person how something that they asked for has ended.

import { byId, setText } from "./dom.js";
import { causeOf } from "./words.js";

const SHOWN_MS = { success: 5000, problem: 15000 };

let clearTimer = 0;

/**
 * @param {string} text
 * @param {"success" | "problem"} kind
 */
export function notify(text, kind = "success") {
  const notice = byId("notice");
  setText(notice, text);
  notice.classList.toggle("problem", kind === "problem");

  clearTimeout(clearTimer);
  clearTimer = setTimeout(() => setText(notice, ""), SHOWN_MS[kind]);
}

/**
 * @param {string} failure such as "Not acknowledged"
 * @param {Promise<unknown>} request
 */
export async function notifyIfFails(failure, request) {
  try {
    await request;
  } catch (error) {
    notify(`${failure}. ${causeOf(error)}`, "problem");
  }
}
