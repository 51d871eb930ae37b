// Accounts and the audit.

import { button, element, field, having, input, scrolling, select, table } from "../common/dom.js";
import { Newest, call } from "../common/link.js";
import { causeOf, inWords, moment } from "../common/words.js";
import { openDialog } from "./dialog.js";
import { hasLogins } from "./session.js";

const PAGE = 50;

/** @implements {View} */
export class AdministrationView {
  #accounts = element("div");
  #secret = having(element("p", "secret"), { role: "status" });
  #audit = element("div");
  #add = button("Add an account", () => this.#addAccount());
  #requests = new Newest();
  #isRead = false;
  /** @type {number | undefined} */
  #before;

  /** @type {string[]} */
  waves = [];
  root = element(
    "div",
    "page",
    element("div", "bar", element("h2", "", "Accounts"), this.#add),
    this.#secret,
    this.#accounts,
    element("h2", "", "Audit"),
    this.#audit,
  );

  update() {
    this.#add.hidden = !hasLogins();
    if (!this.#isRead) this.#read();
  }

  #read() {
    this.#isRead = true;
    const query = { limit: PAGE, ...(this.#before && { before: this.#before }) };
    /** @type {Promise<[Hub["Account"][], Hub["AuditEntry"][]]>} */
    const both = Promise.all([call("GET", ["accounts"]), call("GET", ["audit"], { query })]);
    void this.#requests.take(
      both,
      ([accounts, audit]) => this.#show(accounts, audit),
      (error) => {
        this.#accounts.replaceChildren(
          element("p", "warning", causeOf(error)),
          button("Try again", () => this.#read()),
        );
      },
    );
  }

  /**
   * @param {Hub["Account"][]} accounts
   * @param {Hub["AuditEntry"][]} audit
   */
  #show(accounts, audit) {
    const rows = accounts.map(({ name, role, token }) => {
      const secret = token ? "token" : "password";
      const renew = () =>
        this.#confirm(`New ${secret} for ${name}`, "Renew", name, () =>
          call("POST", ["accounts", name, "renew"]),
        );
      const remove = () =>
        this.#confirm(`Remove ${name}`, "Remove", name, () => call("DELETE", ["accounts", name]));
      const actions = [button(`New ${secret}`, renew), button("Remove", remove)].map((one) =>
        having(one, { "aria-label": `${one.textContent}: ${name}` }),
      );
      return [name, role, element("div", "actions", ...actions)];
    });
    this.#accounts.replaceChildren(
      rows.length
        ? table(["Name", "Role", "Actions"], rows)
        : element("p", "dim", "This hub has no logins."),
    );
    /** @param {string} label @param {number | undefined} before */
    const turn = (label, before) => button(label, () => ((this.#before = before), this.#read()));
    const entries = audit.map(({ at, by, action, bed, detail }) => [
      moment(at),
      inWords(action),
      by,
      bed ?? "",
      detail,
    ]);
    const turns = [
      turn("Newest", undefined),
      ...(audit.length === PAGE ? [turn("Earlier", audit[PAGE - 1].serial)] : []),
    ];
    this.#audit.replaceChildren(
      scrolling(
        "Table of the audit",
        table(["Time", "Action", "By", "Bed", "Detail"], entries, "events"),
      ),
      element("div", "actions", ...turns),
    );
  }

  /**
   * @param {string} name
   * @param {Hub["Secret"] | undefined} answer
   */
  #done(name, answer) {
    this.#secret.replaceChildren(
      ...(answer ? [`For ${name}, shown only now: `, element("code", "", answer.secret)] : []),
    );
    this.#read();
    return "Done.";
  }

  /**
   * @param {string} title
   * @param {string} action
   * @param {string} name
   * @param {() => Promise<Hub["Secret"] | undefined>} request
   */
  #confirm(title, action, name, request) {
    const note = element(
      "p",
      "warning",
      "Every screen and program that uses this account is logged out.",
    );
    openDialog(title, [note], action, async () => this.#done(name, await request()));
  }

  #addAccount() {
    const name = input({ required: "", maxlength: 64 });
    const [role, kind] = [
      select([
        ["nurse", "Nurse"],
        ["display", "Display"],
        ["administrator", "Administrator"],
      ]),
      select([
        ["", "A password"],
        ["token", "A token, for a program"],
      ]),
    ];
    const note = element(
      "p",
      "dim",
      "Give a nurse the same name as under Assignments, so that their phone knows their beds.",
    );
    openDialog(
      "Add an account",
      [field("Name", name), field("Role", role), field("Logs in with", kind), note],
      "Add",
      async () =>
        this.#done(
          name.value,
          await call("POST", ["accounts"], {
            body: { name: name.value.trim(), role: role.value, token: Boolean(kind.value) },
          }),
        ),
    );
  }
}
