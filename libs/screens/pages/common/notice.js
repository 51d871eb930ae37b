// Tells the person how something that they asked for has ended.

import { byId, setText } from "./dom.js";
import { causeOf } from "./words.js";

let timer = 0;

/** @param {string} text */
export function notify(text, isProblem = false) {
  const notice = byId("notice");
  setText(notice, text);
  notice.classList.toggle("problem", isProblem);
  clearTimeout(timer);
  timer = setTimeout(() => setText(notice, ""), isProblem ? 15000 : 5000);
}

/**
 * @param {string} failure such as "Not acknowledged"
 * @param {Promise<unknown>} request
 */
export async function attempt(failure, request) {
  await request.catch((error) => notify(`${failure}. ${causeOf(error)}`, true));
}
