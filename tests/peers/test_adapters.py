"""The adapters against other people's implementations of their protocols."""

import asyncio
import ssl
import subprocess
import sys
import threading
from pathlib import Path

import hl7
import hl7.client
import hl7.mllp
import pytest
from conftest import BINARY
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice


@pytest.fixture
def in_background():
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    yield lambda work: asyncio.run_coroutine_threadsafe(work, loop).result(10)
    loop.call_soon_threadsafe(loop.stop)


def test_an_alert_manager_reads_our_alerts_and_its_status_acknowledges(ward, in_background):
    received, port, status_port = [], ward.free_port(), ward.free_port()

    def facet(message, code):
        return next(str(obx[5]) for obx in message.segments("OBX") if str(obx[3]).startswith(code))

    async def manage(reader, writer):
        while not received or facet(received[-1], "68481") != "end":
            received.append(await reader.readmessage())
            writer.writemessage(received[-1].create_ack())
        writer.close()
        server.close()

    server = in_background(hl7.mllp.start_hl7_server(manage, "127.0.0.1", port, encoding="utf-8"))
    keys = f"address = '127.0.0.1:{port}'\nlisten = '127.0.0.1:{status_port}'"
    ward.hub(f"[[adapter]]\nname = 'am'\nkind = 'hl7'\n{keys}")
    spo2 = ward.bed("Ö|1^A&B")
    alert = spo2(78, until=lambda: received)[0]

    assert (str(alert.segment("MSH")[9]), alert["PV1.F3.R1.C3"]) == ("ORU^R40^ORU_R40", "Ö|1^A&B")
    assert [facet(alert, code) for code in ("150456", "68481", "68484")] == ["78", "start", "PH"]

    parent = "|" * 26 + "^" + alert["OBR.F3.R1.C1"]
    status = f"MSH|^~\\&|AM||||20240101||ORA^R41^ORA_R41|9|P|2.6\rOBR|1||9{parent}\rPRT|1|AD|RESPONSE^ACCEPTED||Ada"
    with hl7.client.MLLPClient("127.0.0.1", status_port) as client:
        assert b"MSA|AA|9" in client.send_message(status)
    assert ward.answered_by() == ["Ada (am)"]
    spo2(98, until=lambda: facet(received[-1], "68481") == "end")

    for message in received:
        # Version 2.6 itself has no R40, which IHE gives the segments of R01.
        text = str(message).replace("ORU^R40^ORU_R40", "ORU^R01^ORU_R01")
        assert parse_message(text, validation_level=VALIDATION_LEVEL.STRICT).validate()


@pytest.mark.parametrize("framer", [FramerType.SOCKET, FramerType.RTU])
def test_a_modbus_module_closes_the_beds_coil_and_its_input_acknowledges(
    ward, in_background, framer
):
    port, pressed = ward.free_port(), []

    async def press(function, _start, _address, _count, registers, _values):
        if function == 2:
            registers[0] = 0xFFFF if pressed else 0

    async def serve():
        bits = [[SimData(0, count=16, values=False, datatype=DataType.BITS)] for _ in range(2)]
        words = [[SimData(0, values=0, datatype=DataType.REGISTERS)] for _ in range(2)]
        device = SimDevice(1, simdata=(*bits, *words), action=press)
        await ModbusTcpServer(device, framer=framer, address=("127.0.0.1", port)).serve_forever(
            background=True
        )

    in_background(serve())
    keys = f"address = '127.0.0.1:{port}'\nunit = 1\nrtu_over_tcp = {str(framer == FramerType.RTU).lower()}"
    outputs = "outputs = [{ bed = '1', coil = 2 }, { bed = '2', coil = 3, reset = 5 }]"
    ward.hub(f"[[adapter]]\nname = 'io'\nkind = 'modbus'\n{keys}\n{outputs}")
    with ModbusTcpClient("127.0.0.1", port=port, framer=framer) as client:
        spo2 = ward.bed("2")
        spo2(78, until=lambda: client.read_coils(2, count=2).bits[:2] == [False, True])
        pressed.append(True)
        assert ward.answered_by()[0].endswith("(io)")
        ward.until(lambda: client.read_coils(2, count=2).bits[:2] == [False, False])


def test_the_example_adapter_in_python_gets_calls_and_answers_them(ward):
    example = Path(__file__).parents[2] / "deploy/examples/remote_adapter/console.py"
    console = ward.spawn("console", sys.executable, example, "127.0.0.1:0")
    port = ward.says("console", r"port (\d+)\n")
    ward.hub(f"[[adapter]]\nname = 'desk'\nkind = 'remote'\nurl = 'http://127.0.0.1:{port}'")
    ward.bed("7")(
        78, until=lambda: "ACTION_CALL 7 SpO2 78" in (ward.folder / "console.log").read_text()
    )
    console.stdin.write(b"Ada\n")
    console.stdin.flush()
    assert ward.answered_by() == ["Ada (desk)"]


@pytest.mark.parametrize(
    ("trusted", "host", "cause"),
    [
        ("own", "127.0.0.1", None),
        ("other", "127.0.0.1", "UnknownIssuer"),
        ("own", "127.0.0.2", "not valid for name"),
    ],
)
def test_an_https_webhook_is_called_only_if_its_certificate_is_trusted_and_its_own(
    ward, monkeypatch, trusted, host, cause
):
    for command in ["init own --ward Own", "init other --ward Other"]:
        subprocess.run([BINARY, *command.split()], cwd=ward.folder, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*(ward.folder / "own/hub" / name for name in ["cert.pem", "key.pem"]))
    monkeypatch.setenv("SSL_CERT_FILE", str(ward.folder / trusted / "hub/ca.pem"))
    ward.hub(f"[[adapter]]\nname = 'pager'\nkind = 'webhook'\nurl = '{ward.webhook(tls, host)}'")
    ward.bed("1")(80, until=lambda: cause in str(ward.get("/incidents")) if cause else ward.pages)
    assert [page["conditions"] for page in ward.pages[:1]] == ([] if cause else [["spo2_low"]])
