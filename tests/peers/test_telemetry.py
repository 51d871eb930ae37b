"""Traces and metrics, against OpenTelemetry's own protobuf classes and a real Prometheus."""

import json
import re
import subprocess
import urllib.error
import urllib.parse
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import pytest
import yaml
from opentelemetry.proto.collector.metrics.v1 import metrics_service_pb2, metrics_service_pb2_grpc
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2, trace_service_pb2_grpc

DEPLOY = Path(__file__).parents[2] / "deploy/observability"
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))
PATIENT = {"id": "MRN-55501", "name": "Unmistakable Surname"}


class Receiver:
    def __init__(self, answer):
        self.answer, self.requests = answer, []

    def Export(self, request, _):
        self.requests.append(request)
        return self.answer


@pytest.fixture
def collector(monkeypatch):
    server = grpc.server(ThreadPoolExecutor(4))
    server.traces = Receiver(trace_service_pb2.ExportTraceServiceResponse())
    server.metrics = Receiver(metrics_service_pb2.ExportMetricsServiceResponse())
    trace_service_pb2_grpc.add_TraceServiceServicer_to_server(server.traces, server)
    metrics_service_pb2_grpc.add_MetricsServiceServicer_to_server(server.metrics, server)
    server.url = f"http://127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    for name in ["OTEL_BSP_SCHEDULE_DELAY", "OTEL_METRIC_EXPORT_INTERVAL"]:
        monkeypatch.setenv(name, "200")
    server.start()
    yield server
    server.stop(0)


def alarm_and_answer(ward, telemetry=""):
    """A named patient's alarm, paged directly and through an adapter process, and acknowledged."""
    pager = f"kind = 'webhook'\nurl = '{ward.webhook()}'\nsend_patient = true\ntext = '{{patient}} {{reason}}'"
    ward.service(
        "adapter", f"listen = '127.0.0.1:0'\n{telemetry}\n[[adapter]]\nname = 'far'\n{pager}"
    )
    far = f"[[adapter]]\nname = 'far'\nkind = 'remote'\nsend_patient = true\nurl = '{ward.says('adapter', 'connect to (.+)')}'"
    ward.hub(f"{telemetry}\n[[adapter]]\nname = 'near'\n{pager}\n{far}")
    spo2 = ward.bed("1", f"http_listen = '127.0.0.1:0'\n{telemetry}")
    spo2(97, lambda: ward.get("/beds"))
    ward.get("/beds/1/admit", {"by": "Nurse A", "patient": PATIENT})
    return spo2


def page_and_acknowledge(ward, spo2):
    pages = spo2(
        70,
        lambda: (
            [page for page in ward.pages if page["conditions"] == ["spo2_low"]][1:] and ward.pages
        ),
    )
    assert all(page["patient"] == PATIENT for page in pages if page["bed"] == "1")
    ward.get(f"/incidents/{pages[-1]['incident']}/acknowledge", {"by": "Nurse A"})


def test_one_trace_follows_an_alarm_through_three_processes_and_names_no_patient(ward, collector):
    page_and_acknowledge(ward, alarm_and_answer(ward, f"telemetry.otlp = '{collector.url}'"))

    def trace():
        sent = [one for request in collector.traces.requests for one in request.resource_spans]
        named = [
            ({a.key: a.value.string_value for a in one.resource.attributes}["service.name"], one)
            for one in sent
        ]
        spans = [
            (service, span)
            for service, one in named
            for scope in one.scope_spans
            for span in scope.spans
        ]
        ids = [span.trace_id for _, span in spans if span.name == "acknowledge"]
        return {
            span.span_id: (service[10:], span)
            for service, span in spans
            if span.trace_id in ids[:1]
        }

    def ways():
        spans = trace()

        def way(span_id):
            service, span = spans.get(span_id, ("missing", None))
            return (
                way(span.parent_span_id) + " > " if span and span.parent_span_id else ""
            ) + f"{service}:{span and span.name}"

        return {way(span_id) for span_id in spans}

    to_hub = "bed:sample > bed:acquisition > bed:processors > bed:indicator > bed:uplink > hub:stream > hub:incident"
    ward.until(
        lambda: {f"{to_hub} > hub:page > adapter:page", f"{to_hub} > hub:acknowledge"} <= ways()
    )
    assert all(way.startswith("bed:sample") for way in ways())
    spans = [span for _, span in trace().values()]
    assert {
        a.value.string_value for span in spans for a in span.attributes if a.key == "adapter"
    } == {"near", "far"}

    def metrics():
        sent = [one for request in collector.metrics.requests for one in request.resource_metrics]
        return {
            metric.name for one in sent for scope in one.scope_metrics for metric in scope.metrics
        }

    names = "alarm.to.page acknowledge.wait held.violations beds.online adapter.queue outbox.queue dropped adapter.failures"
    ward.until(lambda: {f"wardwatch.{name}" for name in names.split()} <= metrics())
    logs = {name: (ward.folder / f"{name}.log").read_text() for name in ["bed", "hub", "adapter"]}
    assert all(f"trace_id={spans[0].trace_id.hex()}" in logs[name] for name in ["bed", "hub"])
    everything = str(collector.traces.requests + collector.metrics.requests) + str(logs)
    assert not [
        word
        for word in ["55501", "Unmistakable", "Surname"]
        if re.search(rf"\b{word}\b", everything)
    ]


def test_prometheus_takes_the_metrics_the_rules_and_every_query_of_the_dashboard(ward):
    spo2 = alarm_and_answer(ward)
    urls, port = [ward.http, ward.says("bed", r"bedside page is at (\S+)")], ward.free_port()
    subprocess.run(["promtool", "check", "config", DEPLOY / "prometheus.yaml"], check=True)
    config = {
        "global": {"scrape_interval": "250ms", "evaluation_interval": "250ms"},
        "rule_files": [str(DEPLOY / "alerts.yaml")],
        "scrape_configs": [
            {"job_name": "ward", "static_configs": [{"targets": [url[7:] for url in urls]}]}
        ],
    }
    (ward.folder / "prometheus.yaml").write_text(json.dumps(config))
    ward.spawn(
        "prometheus",
        "prometheus",
        "--config.file=prometheus.yaml",
        "--storage.tsdb.path=tsdb",
        f"--web.listen-address=127.0.0.1:{port}",
    )

    def ask(route, **query):
        try:
            return json.load(
                OPENER.open(
                    f"http://127.0.0.1:{port}/api/v1/{route}?{urllib.parse.urlencode(query)}"
                )
            )["data"]
        except urllib.error.URLError as error:
            assert getattr(error, "code", 503) == 503, f"{query} is refused"
            return {"result": []}

    page_and_acknowledge(ward, spo2)
    for url in urls:
        subprocess.run(
            ["promtool", "check", "metrics"], input=OPENER.open(f"{url}/metrics").read(), check=True
        )
    panels = json.loads((DEPLOY / "grafana/wardwatch.json").read_text())["panels"]
    rules = yaml.safe_load((DEPLOY / "alerts.yaml").read_text())["groups"][0]["rules"]
    # Only a ward with TLS has certificates.
    used = set(re.findall(r"wardwatch_\w+", str(rules))) - {"wardwatch_certificate_left_seconds"}
    for query in [target["expr"] for panel in panels for target in panel["targets"]] + sorted(used):
        spo2(70, lambda query=query: ask("query", query=query)["result"])

    def states():
        return {
            rule["name"]: rule["state"]
            for rule in ask("rules")["groups"][0]["rules"]
            if rule["health"] == "ok"
        }

    spo2(70, lambda: states() == {rule["alert"]: "inactive" for rule in rules})
    for process in ward.processes[0], ward.processes[2]:
        process.kill()
    ward.until(
        lambda: states()["WardwatchBedsOffline"] == states()["WardwatchAdapterFailing"] == "pending"
    )
