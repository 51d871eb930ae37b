import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";

import { open, start } from "./support.js";

const DEMO = ["demo", "--listen", "127.0.0.1:0"];

test("a nurse acknowledges an incident, and names stay text", async (t) => {
  const folder = mkdtempSync(join(tmpdir(), "wardwatch-"));
  t.after(() => rmSync(folder, { recursive: true }));
  const recording = join(folder, "<img src=x>.csv");
  writeFileSync(recording, "time,spo2\n0,96\n1,96\n");
  const { address } = await start(t, [...DEMO, "--beds", "2", "--replay", recording]);
  const page = await open(t, address);

  await page.getByRole("article", { name: "Bed <img src=x>" }).getByText("96", { exact: true }).waitFor();
  await page.getByLabel("Acknowledge as").fill("<b>Nurse A</b>");
  await page.getByRole("button", { name: "Acknowledge 1A" }).click();
  await page.getByText("Acknowledged by <b>Nurse A</b>").waitFor();
  assert.equal(await page.locator("img, aside b").count(), 0);

  await page.getByRole("button", { name: "1B", exact: true }).click();
  await page.getByRole("row", { name: "spo2 low 90 profile adult-ward" }).waitFor();
});

test("a frozen hub blanks every number behind a banner, and the page recovers by itself", async (t) => {
  const { address, child } = await start(t, [...DEMO, "--beds", "2"]);
  const page = await open(t, address);
  const live = page.locator(".number b").filter({ hasText: /\d/ });
  await live.first().waitFor();

  child.kill("SIGSTOP");
  await page.getByText("No contact with the hub").waitFor();
  assert.equal(await live.count(), 0);

  child.kill("SIGCONT");
  await page.getByText("No contact with the hub").waitFor({ state: "hidden" });
  await live.first().waitFor();
});
