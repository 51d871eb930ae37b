// The form that logs somebody in.

import { element, field, input } from "../common/dom.js";
import { openDialog } from "./dialog.js";
import { logIn, userName } from "./session.js";

/** @param {string} reason why a login is needed, if the person has not asked to log in */
export function askForLogin(reason = "") {
  const name = input({ required: "", autocomplete: "username", autocapitalize: "none" });
  const password = input({ required: "", type: "password", autocomplete: "current-password" });
  const newPassword = input({ type: "password", autocomplete: "new-password" });
  const repeated = input({ type: "password", autocomplete: "new-password" });
  const passwordChange = element(
    "details",
    "",
    element("summary", "", "Choose a new password"),
    field("New password", newPassword),
    field("New password again", repeated),
  );

  /** @type {HTMLElement[]} */
  const content = [field("Name", name), field("Password", password), passwordChange];
  if (reason) {
    content.unshift(element("p", "", reason));
  }

  /** @returns {Promise<string>} */
  async function submit() {
    if (newPassword.value !== repeated.value) {
      throw new Error("the two new passwords differ");
    }
    await logIn({
      name: name.value,
      password: password.value,
      new_password: newPassword.value || undefined,
    });
    return `Logged in as ${userName()}.`;
  }

  openDialog({ title: "Log in", content, submitLabel: "Log in", submit });
}
