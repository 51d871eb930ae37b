// A form over the page, which stays open with what was typed until the hub has taken it.

import { button, element, having, setText } from "../common/dom.js";
import { notify } from "../common/notice.js";
import { causeOf } from "../common/words.js";

/**
 * @param {string} title
 * @param {HTMLElement[]} content
 * @param {string} action the label of the button that does it
 * @param {() => Promise<string>} act resolves with what to tell the person
 */
export function openDialog(title, content, action, act) {
  closeDialog();
  const problem = having(element("p", "warning"), { role: "alert" });
  const [confirm, cancel] = [element("button", "primary", action), button("Cancel", closeDialog)];
  // Where there is nothing to fill in, Enter must not be a discharge.
  cancel.autofocus = !content.some((part) => part.querySelector("input, select"));
  const form = element(
    "form",
    "",
    element("h2", "", title),
    ...content,
    problem,
    element("div", "actions", confirm, cancel),
  );
  const dialog = having(element("dialog", "", form), { "aria-label": title });
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (confirm.ariaDisabled === "true") return;
    confirm.ariaDisabled = "true";
    try {
      notify(await act());
      dialog.close();
    } catch (error) {
      if (dialog.open) setText(problem, causeOf(error));
      else notify(`${title}: not done. ${causeOf(error)}`, true);
    }
    confirm.ariaDisabled = "false";
  };
  dialog.onclose = () => dialog.remove();
  document.body.append(dialog);
  dialog.showModal();
}

export function closeDialog() {
  document.querySelector("dialog")?.close();
}
