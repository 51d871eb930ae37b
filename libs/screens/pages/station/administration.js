// Accounts and the audit.

import { NewestRequest, call } from "../common/api.js";
import {
  button,
  element,
  field,
  input,
  scrolling,
  select,
  table,
  withAttributes,
} from "../common/dom.js";
import { causeOf, inWords, timestamp } from "../common/words.js";
import { openDialog } from "./dialog.js";
import { hasLogins } from "./session.js";

/** @import { Query } from "../common/api.js" */
/** @import { Child } from "../common/dom.js" */

const PAGE_SIZE = 50;
const ROLES = [
  { value: "nurse", label: "Nurse" },
  { value: "display", label: "Display" },
  { value: "administrator", label: "Administrator" },
];
const SECRET_KINDS = [
  { value: "", label: "A password" },
  { value: "token", label: "A token, for a program" },
];

/** @implements {View} */
export class AdministrationView {
  #accounts = element("div");
  #secret = withAttributes(element("p", "secret"), { role: "status" });
  #audit = element("div");
  #addButton = button("Add an account", () => this.#askForNewAccount());
  #request = new NewestRequest();
  #hasStartedLoading = false;
  /** @type {number | undefined} the audit is shown from before this serial; else from the newest */
  #auditBefore;

  /** @type {string[]} */
  waves = [];
  root = element(
    "div",
    "page",
    element("div", "bar", element("h2", "", "Accounts"), this.#addButton),
    this.#secret,
    this.#accounts,
    element("h2", "", "Audit"),
    this.#audit,
  );

  update() {
    this.#addButton.hidden = !hasLogins();
    if (!this.#hasStartedLoading) {
      this.#load();
    }
  }

  #load() {
    this.#hasStartedLoading = true;

    /** @type {Query} */
    const query = { limit: PAGE_SIZE };
    if (this.#auditBefore) {
      query.before = this.#auditBefore;
    }

    this.#request.track(
      Promise.all([call("GET", ["accounts"]), call("GET", ["audit"], { query })]),
      ([accounts, audit]) => {
        this.#showAccounts(accounts);
        this.#showAudit(audit);
      },
      (error) => this.#showFailure(error),
    );
  }

  /** @param {unknown} error */
  #showFailure(error) {
    const retry = button("Try again", () => this.#load());
    this.#accounts.replaceChildren(element("p", "warning", causeOf(error)), retry);
  }

  /** @param {Hub["Account"][]} accounts */
  #showAccounts(accounts) {
    if (!accounts.length) {
      this.#accounts.replaceChildren(element("p", "dim", "This hub has no logins."));
      return;
    }
    const rows = accounts.map((account) => this.#accountRow(account));
    this.#accounts.replaceChildren(table(["Name", "Role", "Actions"], rows));
  }

  /**
   * @param {Hub["Account"]} account
   * @returns {Child[]}
   */
  #accountRow({ name, role, token }) {
    const secretKind = token ? "token" : "password";
    const actions = element(
      "div",
      "actions",
      accountButton(`New ${secretKind}`, name, () => this.#askToRenew(name, secretKind)),
      accountButton("Remove", name, () => this.#askToRemove(name)),
    );
    return [name, role, actions];
  }

  /** @param {Hub["AuditEntry"][]} audit */
  #showAudit(audit) {
    const entries = table(["Time", "Action", "By", "Bed", "Detail"], audit.map(auditRow), "events");

    const buttons = [button("Newest", () => this.#loadAuditBefore(undefined))];
    if (audit.length === PAGE_SIZE) {
      const oldest = audit[PAGE_SIZE - 1];
      buttons.push(button("Earlier", () => this.#loadAuditBefore(oldest.serial)));
    }

    this.#audit.replaceChildren(
      scrolling("Table of the audit", entries),
      element("div", "actions", ...buttons),
    );
  }

  /** @param {number | undefined} serial */
  #loadAuditBefore(serial) {
    this.#auditBefore = serial;
    this.#load();
  }

  /**
   * @param {string} name
   * @param {"token" | "password"} secretKind
   */
  #askToRenew(name, secretKind) {
    openDialog({
      title: `New ${secretKind} for ${name}`,
      content: [logoutWarning()],
      submitLabel: "Renew",
      submit: async () => {
        const answer = await call("POST", ["accounts", name, "renew"]);
        return this.#finishChange(name, answer);
      },
    });
  }

  /** @param {string} name */
  #askToRemove(name) {
    openDialog({
      title: `Remove ${name}`,
      content: [logoutWarning()],
      submitLabel: "Remove",
      submit: async () => {
        const answer = await call("DELETE", ["accounts", name]);
        return this.#finishChange(name, answer);
      },
    });
  }

  #askForNewAccount() {
    const name = input({ required: "", maxlength: 64 });
    const role = select(ROLES);
    const secretKind = select(SECRET_KINDS);
    const note =
      "Give a nurse the same name as under Assignments, so that their phone knows their beds.";

    openDialog({
      title: "Add an account",
      content: [
        field("Name", name),
        field("Role", role),
        field("Logs in with", secretKind),
        element("p", "dim", note),
      ],
      submitLabel: "Add",
      submit: () => this.#addAccount(name.value, role.value, secretKind.value),
    });
  }

  /**
   * @param {string} name
   * @param {string} role
   * @param {string} secretKind
   * @returns {Promise<string>} what to tell the person
   */
  async #addAccount(name, role, secretKind) {
    const body = { name: name.trim(), role, token: secretKind === "token" };
    const answer = await call("POST", ["accounts"], { body });
    return this.#finishChange(name, answer);
  }

  /**
   * Shows the account's new secret, if it has one, and loads the lists again.
   * @param {string} name
   * @param {Hub["Secret"] | undefined} answer
   * @returns {string} what to tell the person
   */
  #finishChange(name, answer) {
    if (answer) {
      const secret = element("code", "", answer.secret);
      this.#secret.replaceChildren(`For ${name}, shown only now: `, secret);
    } else {
      this.#secret.replaceChildren();
    }
    this.#load();
    return "Done.";
  }
}

/**
 * @param {string} label
 * @param {string} name the account's, which a screen reader says with the label
 * @param {() => void} onClick
 * @returns {HTMLButtonElement}
 */
function accountButton(label, name, onClick) {
  return withAttributes(button(label, onClick), { "aria-label": `${label}: ${name}` });
}

/**
 * @param {Hub["AuditEntry"]} entry
 * @returns {Child[]}
 */
function auditRow({ at, by, action, bed, detail }) {
  return [timestamp(at), inWords(action), by, bed ?? "", detail];
}

/** @returns {HTMLElement} */
function logoutWarning() {
  return element("p", "warning", "Every screen and program that uses this account is logged out.");
}
