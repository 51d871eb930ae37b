// Stations of a ward with a standby hub, beside another ward, on a real etcd.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { test } from "node:test";

import { Ward, assertAccessible, open, until } from "./support.js";

async function freeAddress() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return `http://127.0.0.1:${port}`;
}

test("an open station follows a takeover, moves a patient to another ward, and shows that ward as lost", async (t) => {
  const ward = await Ward.start(t);
  const [etcd, peer] = [await freeAddress(), await freeAddress()];
  const flags = {
    "data-dir": join(ward.folder, "etcd"),
    "listen-client-urls": etcd,
    "advertise-client-urls": etcd,
    "listen-peer-urls": peer,
  };
  const member = spawn(
    "etcd",
    Object.entries(flags).map(([name, value]) => `--${name}=${value}`),
    { stdio: "ignore" },
  );
  t.after(() => member.kill("SIGKILL"));
  await until(() =>
    fetch(`${etcd}/health`).then(
      (answer) => answer.ok,
      () => false,
    ),
  );
  const startHub = async (folder, name, keys = "") => {
    const hub = ward.service(
      "hub",
      folder,
      `ward = "${name}"\ndata_dir = "${folder}"\ngrpc_listen = "127.0.0.1:0"\nhttp_listen = "127.0.0.1:0"\n[cluster]\netcd = ["${etcd}"]\n${keys}`,
    );
    const [grpc, http] = await Promise.all(
      [/connect to (\S+)\n/, /station is at (\S+)\n/, /(now active|standing by)/].map(hub.says),
    );
    return { ...hub, grpc, http };
  };

  // The first hub has been on its own, with a patient, before it joins.
  await ward
    .bed("1", 97)
    .then(
      async (bed) => (
        await ward.api("beds/1/admit", { patient: { id: "7", name: "Test Patient" } }),
        bed.kill()
      ),
    );
  await ward.hub.kill();
  const [first, standby] = [await startHub("hub", "4 West"), await startHub("standby", "4 West")];
  const far = await startHub("far", "<b>5 East", 'neighbour = "4 West"');
  Object.assign(ward, { grpc: far.grpc, http: far.http });
  await ward.bed("9", 97);
  Object.assign(ward, { grpc: `${standby.grpc}", "${first.grpc}`, http: first.http });
  const bed = await ward.bed("1", 80);

  const page = await open(t, standby.http);
  const other = await open(t, first.http);
  for (const one of [page, other])
    await one.getByRole("button", { name: "Acknowledge: 1" }).first().waitFor();
  await first.kill();
  await standby.says(/(now active)/);
  ward.http = standby.http;
  await until(async () => (await ward.api("beds/1").catch(() => ({}))).online);
  await other.getByText("No contact with the hub").waitFor({ state: "hidden" });
  await other
    .locator(".card")
    .filter({ hasText: "SpO2" })
    .getByRole("button", { name: "Acknowledge: 1" })
    .click();
  await page.getByText("✓ station").first().waitFor();
  bed.spo2 = 97;

  await other.getByRole("link", { name: "Hospital" }).click();
  assert.equal(
    await other.getByRole("link", { name: "<b>5 East" }).getAttribute("href"),
    `${far.http}/#/ward`,
  );
  await page.goto(`${standby.http}/#/bed/1`);
  await page.getByRole("button", { name: "Transfer" }).click();
  await page.getByLabel("To bed").selectOption("<b>5 East: 9");
  await page.getByRole("dialog").getByRole("button", { name: "Transfer" }).click();
  await page.getByText("Transferred to bed 9 of <b>5 East").waitFor();
  assert.equal(
    (await (await fetch(`${far.http}/api/v1/beds/9`)).json()).patient.name,
    "Test Patient",
  );

  await far.kill();
  await other.getByText("LOST: no hub in contact").waitFor();
  await other.getByText("Ward <b>5 East has no hub in contact").waitFor();
  await assertAccessible(other);
  if (process.env.SHOT) await other.screenshot({ path: process.env.SHOT });
});
