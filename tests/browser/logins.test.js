// A station with HTTPS and logins.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { assertAccessible, forgetBursts, open, waitForSound } from "./support/browser.js";
import { BEDS_ADDRESS, BINARY, STATION_ADDRESS, start, until } from "./support/process.js";
import { temporaryFolder } from "./support/ward.js";

const START_HUB = ["hub", "--config", "hub/hub.toml"];

/** Gives the last word that the command prints, which is the password if it makes an account. */
function run(command, cwd) {
  const output = String(execFileSync(BINARY, command.split(" "), { cwd, stdio: "pipe" }));
  return output.trim().split(/\s/).at(-1);
}

function replaceInFile(file, old, replacement) {
  const text = readFileSync(file, "utf8");
  writeFileSync(file, text.replace(old, replacement));
}

/** Starts the hub that `init` has set up in the folder, and its bed with a limit that it breaks. */
async function startAlarmingWard(t, cwd) {
  const hub = start(t, START_HUB, cwd);
  const grpc = await hub.prints(BEDS_ADDRESS);
  const http = await hub.prints(STATION_ADDRESS);
  // The hub must have the same ports when it starts again.
  for (const address of [grpc, http]) {
    replaceInFile(join(cwd, "hub/hub.toml"), "127.0.0.1:0", new URL(address).host);
  }

  const bedConfig = join(cwd, "beds/1/bed.toml");
  const settings = "settings = { sensitivity = 100, limits.spo2.low = 99.9 }";
  replaceInFile(bedConfig, "https://localhost:0", grpc);
  replaceInFile(bedConfig, "[tls]", `${settings}\n[tls]`);
  start(t, ["bed", "--config", "beds/1/bed.toml"], cwd);
  return { hub, http };
}

async function logIn(page, name, password) {
  const dialog = page.getByRole("dialog");
  await dialog.getByLabel("Name").fill(name);
  await dialog.getByLabel("Password", { exact: true }).fill(password);
  await dialog.getByRole("button", { name: "Log in" }).click();
}

/** Keeps trying while the hub is starting. */
async function reloadWhenBack(page, address) {
  try {
    await page.reload();
  } catch {
    await until(() => page.goto(address).catch(() => false));
  }
}

test("a wall display outlasts a nurse's login and a restart of the hub, and is never logged out silently", async (t) => {
  const cwd = temporaryFolder();
  const adminPassword = run("init . --grpc-port 0 --http-port 0", cwd);
  const wallPassword = run("add user wall --role display", cwd);
  const { hub, http } = await startAlarmingWard(t, cwd);

  const page = await open(t, http, { ignoreHTTPSErrors: true });
  await logIn(page, "wall", "a wrong guess");
  await page.getByText("The name or the password is wrong").waitFor();
  await assertAccessible(page);
  await logIn(page, "wall", wallPassword);
  await page.getByRole("button", { name: "Acknowledge: 1" }).click();
  await page.getByText("A display cannot answer").waitFor();

  await logIn(page, "admin", adminPassword);
  await page.getByRole("link", { name: "Admin" }).click();
  await page.getByRole("button", { name: "Add an account" }).click();
  const dialog = page.getByRole("dialog");
  await dialog.getByLabel("Name").fill("Nurse A");
  await dialog.getByRole("button", { name: "Add" }).click();
  const nursePassword = await page.locator(".secret code").textContent();
  await page.getByRole("row", { name: /Account admin added Nurse A, nurse/ }).waitFor();
  await assertAccessible(page);
  await page.getByRole("button", { name: "admin: log out" }).click();
  await page.getByText(nursePassword).waitFor({ state: "hidden" });

  await page.getByRole("link", { name: "Ward" }).click();
  await page.getByRole("button", { name: "Log in" }).click();
  await logIn(page, "Nurse A", nursePassword);
  await page.getByRole("button", { name: "Acknowledge: 1" }).click();
  await page.getByText("✓ Nurse A").waitFor();

  await hub.kill();
  await page.getByText("No contact with the hub").waitFor();
  start(t, START_HUB, cwd);
  await reloadWhenBack(page, http);
  await page.locator(".number b").filter({ hasText: /\d/ }).first().waitFor();

  await page.getByRole("button", { name: "Nurse A: log out" }).click();
  await page.getByRole("button", { name: "Log in" }).waitFor();
  await forgetBursts(page);
  run("revoke user wall", cwd);
  await page.getByText("Not logged in. Nothing on this screen is live").waitFor();
  await waitForSound(page, "high");
  assert.equal(await page.locator(".number").count(), 0);
});
