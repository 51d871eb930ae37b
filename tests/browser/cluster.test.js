// Stations of a ward with a standby hub, beside another ward, on a real etcd.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { test } from "node:test";

import { assertAccessible, open } from "./support/browser.js";
import { BEDS_ADDRESS, STATION_ADDRESS, until } from "./support/process.js";
import { Ward } from "./support/ward.js";

async function freeAddress() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();

  server.close();
  await once(server, "close");
  return `http://127.0.0.1:${port}`;
}

async function isHealthy(etcd) {
  try {
    const response = await fetch(`${etcd}/health`);
    return response.ok;
  } catch {
    return false;
  }
}

/** Gives the address for etcd's clients. */
async function startEtcd(t, folder) {
  const address = await freeAddress();
  const flags = [
    `--data-dir=${join(folder, "etcd")}`,
    `--listen-client-urls=${address}`,
    `--advertise-client-urls=${address}`,
    `--listen-peer-urls=${await freeAddress()}`,
  ];
  const etcd = spawn("etcd", flags, { stdio: "ignore" });
  t.after(() => etcd.kill("SIGKILL"));

  await until(() => isHealthy(address));
  return address;
}

async function startClusteredHub(ward, etcd, { folder, wardName, clusterConfig = "" }) {
  const config = `
    ward = "${wardName}"
    data_dir = "${folder}"
    grpc_listen = "127.0.0.1:0"
    http_listen = "127.0.0.1:0"
    [cluster]
    etcd = ["${etcd}"]
    ${clusterConfig}`;
  const hub = ward.startService("hub", folder, config);
  const grpc = await hub.prints(BEDS_ADDRESS);
  const http = await hub.prints(STATION_ADDRESS);
  await hub.prints(/(now active|standing by)/);
  return { ...hub, grpc, http };
}

test("an open station follows a takeover, moves a patient to another ward, and shows that ward as lost", async (t) => {
  const ward = await Ward.start(t);
  const etcd = await startEtcd(t, ward.folder);

  // The first hub has been on its own, with a patient, before it joins.
  const bedBeforeJoining = await ward.startBed("1", 97);
  await ward.api("beds/1/admit", { patient: { id: "7", name: "Test Patient" } });
  await bedBeforeJoining.kill();
  await ward.hub.kill();

  const first = await startClusteredHub(ward, etcd, { folder: "hub", wardName: "4 West" });
  const standby = await startClusteredHub(ward, etcd, { folder: "standby", wardName: "4 West" });
  const far = await startClusteredHub(ward, etcd, {
    folder: "far",
    wardName: "<b>5 East",
    clusterConfig: 'neighbour = "4 West"',
  });
  ward.http = far.http;
  await ward.startBed("9", 97, { hubs: [far.grpc] });
  ward.http = first.http;
  const bed = await ward.startBed("1", 80, { hubs: [standby.grpc, first.grpc] });

  const page = await open(t, standby.http);
  const other = await open(t, first.http);
  for (const station of [page, other]) {
    await station.getByRole("button", { name: "Acknowledge: 1" }).first().waitFor();
  }

  await first.kill();
  await standby.prints(/(now active)/);
  ward.http = standby.http;
  await until(async () => (await ward.api("beds/1").catch(() => ({}))).online);
  await other.getByText("No contact with the hub").waitFor({ state: "hidden" });
  const card = other.locator(".card").filter({ hasText: "SpO2" });
  await card.getByRole("button", { name: "Acknowledge: 1" }).click();
  await page.getByText("✓ station").first().waitFor();
  bed.spo2 = 97;

  await other.getByRole("link", { name: "Hospital" }).click();
  const farLink = other.getByRole("link", { name: "<b>5 East" });
  assert.equal(await farLink.getAttribute("href"), `${far.http}/#/ward`);

  await page.goto(`${standby.http}/#/bed/1`);
  await page.getByRole("button", { name: "Transfer" }).click();
  await page.getByLabel("To bed").selectOption("<b>5 East: 9");
  await page.getByRole("dialog").getByRole("button", { name: "Transfer" }).click();
  await page.getByText("Transferred to bed 9 of <b>5 East").waitFor();
  const response = await fetch(`${far.http}/api/v1/beds/9`);
  const farBed = await response.json();
  assert.equal(farBed.patient.name, "Test Patient");

  await far.kill();
  await other.getByText("LOST: no hub in contact").waitFor();
  await other.getByText("Ward <b>5 East has no hub in contact").waitFor();
  await assertAccessible(other);
  if (process.env.SHOT) {
    await other.screenshot({ path: process.env.SHOT });
  }
});
