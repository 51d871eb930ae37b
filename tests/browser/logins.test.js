// A station with HTTPS and logins.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";

import { BINARY, assertAccessible, bursts, open, start, until } from "./support.js";

test("a wall display outlasts a nurse's login and a restart of the hub, and is never logged out silently", async (t) => {
  const cwd = mkdtempSync(join(tmpdir(), "wardwatch-"));
  process.on("exit", () => rmSync(cwd, { recursive: true, force: true }));
  const run = (command) =>
    String(execFileSync(BINARY, command.split(" "), { cwd, stdio: "pipe" }))
      .trim()
      .split(/\s/)
      .at(-1);
  const edit = (file, old, text) =>
    writeFileSync(join(cwd, file), readFileSync(join(cwd, file), "utf8").replace(old, text));
  const passwords = {
    admin: run("init . --grpc-port 0 --http-port 0"),
    wall: run("add user wall --role display"),
  };
  const hub = start(t, ["hub", "--config", "hub/hub.toml"], cwd);
  const [grpc, http] = await Promise.all(
    [/connect to (\S+)\n/, /station is at (\S+)\n/].map(hub.says),
  );
  for (const address of [grpc, http]) edit("hub/hub.toml", "127.0.0.1:0", new URL(address).host);
  edit("beds/1/bed.toml", "https://localhost:0", grpc);
  edit(
    "beds/1/bed.toml",
    "[tls]",
    "settings = { sensitivity = 100, limits.spo2.low = 99.9 }\n[tls]",
  );
  start(t, ["bed", "--config", "beds/1/bed.toml"], cwd);

  const page = await open(t, http, { ignoreHTTPSErrors: true });
  const dialog = page.getByRole("dialog");
  const logIn = async (name, password = passwords[name]) => {
    await dialog.getByLabel("Name").fill(name);
    await dialog.getByLabel("Password", { exact: true }).fill(password);
    await dialog.getByRole("button", { name: "Log in" }).click();
  };
  await logIn("wall", "a wrong guess");
  await page.getByText("The name or the password is wrong").waitFor();
  await assertAccessible(page);
  await logIn("wall");
  await page.getByRole("button", { name: "Acknowledge: 1" }).click();
  await page.getByText("A display cannot answer").waitFor();

  await logIn("admin");
  await page.getByRole("link", { name: "Admin" }).click();
  await page.getByRole("button", { name: "Add an account" }).click();
  await dialog.getByLabel("Name").fill("Nurse A");
  await dialog.getByRole("button", { name: "Add" }).click();
  passwords["Nurse A"] = await page.locator(".secret code").textContent();
  await page.getByRole("row", { name: /Account admin added Nurse A, nurse/ }).waitFor();
  await assertAccessible(page);
  await page.getByRole("button", { name: "admin: log out" }).click();
  await page.getByText(passwords["Nurse A"]).waitFor({ state: "hidden" });

  await page.getByRole("link", { name: "Ward" }).click();
  await page.getByRole("button", { name: "Log in" }).click();
  await logIn("Nurse A");
  await page.getByRole("button", { name: "Acknowledge: 1" }).click();
  await page.getByText("✓ Nurse A").waitFor();
  await hub.kill();
  await page.getByText("No contact with the hub").waitFor();
  start(t, ["hub", "--config", "hub/hub.toml"], cwd);
  await page.reload().catch(async () => until(() => page.goto(http).catch(() => false)));
  await page.locator(".number b").filter({ hasText: /\d/ }).first().waitFor();

  await page.getByRole("button", { name: "Nurse A: log out" }).click();
  await page.getByRole("button", { name: "Log in" }).waitFor();
  await page.evaluate(() => (window.bursts.length = 0));
  run("revoke user wall");
  await page.getByText("Not logged in. Nothing on this screen is live").waitFor();
  await until(async () => (await bursts(page)).includes(10));
  assert.equal(await page.locator(".number").count(), 0);
});
