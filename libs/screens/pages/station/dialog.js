// A form over the page, which stays open with what was typed until the hub has taken it.

import { button, element, setText, withAttributes } from "../common/dom.js";
import { notify } from "../common/notice.js";
import { causeOf } from "../common/words.js";

/**
 * @typedef {object} DialogForm
 * @property {string} title
 * @property {HTMLElement[]} content
 * @property {string} submitLabel
 * @property {() => Promise<string>} submit resolves with what to tell the person
 */

/** @param {DialogForm} form */
export function openDialog({ title, content, submitLabel, submit }) {
  closeDialog();

  const problem = withAttributes(element("p", "warning"), { role: "alert" });
  const submitButton = element("button", "primary", submitLabel);
  const cancelButton = button("Cancel", closeDialog);
  // Where there is nothing to fill in, Cancel has the focus, so that Enter discharges nobody.
  cancelButton.autofocus = !content.some((part) => part.querySelector("input, select"));
  const actions = element("div", "actions", submitButton, cancelButton);
  const form = element("form", "", element("h2", "", title), ...content, problem, actions);
  const dialog = withAttributes(element("dialog", "", form), { "aria-label": title });

  /** @param {SubmitEvent} event */
  async function handleSubmit(event) {
    event.preventDefault();
    if (submitButton.ariaDisabled === "true") {
      return;
    }

    submitButton.ariaDisabled = "true";
    try {
      notify(await submit());
      dialog.close();
    } catch (error) {
      if (dialog.open) {
        setText(problem, causeOf(error));
      } else {
        notify(`${title}: not done. ${causeOf(error)}`, "problem");
      }
    }
    submitButton.ariaDisabled = "false";
  }

  form.onsubmit = handleSubmit;
  dialog.onclose = () => dialog.remove();
  document.body.append(dialog);
  dialog.showModal();
}

export function closeDialog() {
  document.querySelector("dialog")?.close();
}
