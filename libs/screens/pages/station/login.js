// The form that logs somebody in.

import { element, field, input } from "../common/dom.js";
import { openDialog } from "./dialog.js";
import { logIn, who } from "./session.js";

/** @param {string} why */
export function askForLogin(why = "") {
  const name = input({ required: "", autocomplete: "username", autocapitalize: "none" });
  const password = input({ required: "", type: "password", autocomplete: "current-password" });
  const [fresh, again] = [0, 1].map(() =>
    input({ type: "password", autocomplete: "new-password" }),
  );
  const change = element(
    "details",
    "",
    element("summary", "", "Choose a new password"),
    field("New password", fresh),
    field("New password again", again),
  );
  openDialog(
    "Log in",
    [
      ...(why ? [element("p", "", why)] : []),
      field("Name", name),
      field("Password", password),
      change,
    ],
    "Log in",
    async () => {
      if (fresh.value !== again.value) throw new Error("the two new passwords differ");
      await logIn({
        name: name.value,
        password: password.value,
        new_password: fresh.value || undefined,
      });
      return `Logged in as ${who()}.`;
    },
  );
}
