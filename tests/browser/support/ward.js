// A hub and beds as processes of their own, in a temporary folder.

import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";

import { BEDS_ADDRESS, STATION_ADDRESS, start, until } from "./process.js";

export class Ward {
  folder = temporaryFolder();
  // The hub chooses its ports when it first starts, and keeps them when it starts again.
  grpc = "http://127.0.0.1:0";
  http = "http://127.0.0.1:0";

  constructor(test, pager) {
    this.test = test;
    this.pager = pager;
  }

  static async start(test) {
    const pager = createServer(acceptPage);
    pager.listen(0, "127.0.0.1");
    await once(pager, "listening");

    const ward = new Ward(test, `http://127.0.0.1:${pager.address().port}/`);
    await ward.startHub();
    test.after(() => {
      pager.close();
      pager.closeAllConnections();
    });
    return ward;
  }

  startService(kind, name, config) {
    writeFileSync(join(this.folder, `${name}.toml`), config);
    return start(this.test, [kind, "--config", `${name}.toml`], this.folder);
  }

  async startHub() {
    const config = `
      ward = "4 West"
      data_dir = "hub"
      grpc_listen = "${new URL(this.grpc).host}"
      http_listen = "${new URL(this.http).host}"
      adapter = [{ name = "pager", kind = "webhook", url = "${this.pager}" }]
      staff = [
        { name = "Nurse A", roles = ["nurse"], beds = ["1"] },
        { name = "Nurse B", roles = ["nurse"], beds = ["2"] },
        { name = "Nurse C", roles = ["charge"] },
      ]
      escalation.tier = [
        { name = "bed nurse", role = "nurse", adapters = ["pager"], wait = "10m" },
        { name = "charge nurse", role = "charge", adapters = ["pager"], wait = "10m" },
      ]`;
    this.hub = this.startService("hub", "hub", config);
    this.grpc = await this.hub.prints(BEDS_ADDRESS);
    this.http = await this.hub.prints(STATION_ADDRESS);
  }

  /**
   * Starts a bed that measures whatever its `spo2` is set to, and alarms at once when that is under
   * its limit.
   */
  async startBed(name, spo2, { extraConfig = "", hubs = [this.grpc] } = {}) {
    const file = `bed-${Buffer.from(name).toString("hex")}`;
    const config = `
      bed = ${JSON.stringify(name)}
      data_dir = "${file}"
      hubs = ${JSON.stringify(hubs)}
      http_listen = "127.0.0.1:0"
      settings = { sensitivity = 100 }
      ${extraConfig}
      source = [{ kind = "stream" }]`;
    const service = this.startService("bed", file, config);
    const page = await service.prints(/bedside page is at (\S+)\n/);
    const bed = { ...service, spo2, page };

    const timer = setInterval(() => sendSample(bed), 250);
    this.test.after(() => clearInterval(timer));
    await until(async () => (await this.api(`beds/${encodeURIComponent(name)}`)).confirmed);
    return bed;
  }

  async api(path, body, method = body ? "POST" : "GET") {
    const json = body ? JSON.stringify({ by: "Test", ...body }) : undefined;
    const response = await fetch(`${this.http}/api/v1/${path}`, { method, body: json });
    return response.status === 204 ? undefined : response.json();
  }
}

/** Makes a folder that is removed when the tests have ended. */
export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), "wardwatch-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

function acceptPage(request, response) {
  request.on("end", () => response.end());
  request.resume();
}

function sendSample(bed) {
  if (bed.spo2) {
    bed.child.stdin.write(`{"spo2": ${bed.spo2}}\n`);
  }
}
