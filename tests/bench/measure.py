"""The measurements that `wardwatch bench` does not make. For Linux, with a release build.

usage: python tests/bench/measure.py bed [SECONDS]   one bed with an oximeter, an ECG and a mat
       python tests/bench/measure.py pulse FOLDER    pulse rate beside NeuroKit2, on BIDMC's records
       python tests/bench/measure.py replay FOLDER   a recording, and one ten times as long
       python tests/bench/measure.py day [SPEED]     a hub and a bed through 24 hours, SPEED times faster
"""

import csv
import json
import os
import re
import subprocess
import sys
import tempfile
import time
import timeit
import urllib.request
from collections.abc import Callable, Iterator, Sized
from contextlib import contextmanager
from pathlib import Path

BINARY = Path(
    os.environ.get("WARDWATCH", Path(__file__).parents[2] / "target/release/wardwatch")
).resolve()
DAY = 86_400
Process = subprocess.Popen[bytes]


def figure(process: Process, file: str, name: str) -> int:
    return int(Path(f"/proc/{process.pid}/{file}").read_text().split(f"\n{name}:")[1].split()[0])


def cpu_seconds(process: Process) -> float:
    return sum(map(int, Path(f"/proc/{process.pid}/stat").read_text().split()[13:15])) / os.sysconf(
        "SC_CLK_TCK"
    )


@contextmanager
def service(folder: Path, kind: str, config: str, variables: dict[str, str]) -> Iterator[Process]:
    (folder / f"{kind}.toml").write_text(config)
    with (folder / f"{kind}.log").open("w") as log:
        process = subprocess.Popen(
            [BINARY, kind, "--config", f"{kind}.toml"],
            cwd=folder,
            stderr=log,
            env=os.environ | variables,
        )
    try:
        yield process
        assert process.poll() is None, (folder / f"{kind}.log").read_text()
    finally:
        process.kill()
        process.wait()


@contextmanager
def ward(
    folder: Path, signals: list[str], variables: dict[str, str]
) -> Iterator[tuple[Process, Process, str]]:
    """A hub, its station's address, and a bed whose patient gets worse and recovers every 20 minutes."""
    config = (
        "ward = 'Bench'\ndata_dir = 'hub'\ngrpc_listen = '127.0.0.1:0'\nhttp_listen = '127.0.0.1:0'"
    )
    with service(folder, "hub", config, variables) as hub:
        time.sleep(2)
        grpc, station = re.findall(r"http://\S+", (folder / "hub.log").read_text())[:2]
        sources = "".join(
            f"\n[[source]]\nkind = 'simulator'\nscenario = 'deteriorating'\nsignals = '{one}'"
            for one in signals
        )
        with service(
            folder, "bed", f"bed = '1'\ndata_dir = 'bed'\nhubs = ['{grpc}']{sources}", variables
        ) as bed:
            yield hub, bed, station


def bed(folder: Path, seconds: str = "1200") -> None:
    with ward(folder, ["waves", "mat"], {}) as (_, node, _):
        time.sleep(10)
        used, written, logged = (
            cpu_seconds(node),
            figure(node, "io", "write_bytes"),
            (folder / "bed.log").stat().st_size,
        )
        time.sleep(float(seconds))
        used, written = cpu_seconds(node) - used, figure(node, "io", "write_bytes") - written
        log, a_day = (folder / "bed.log").read_text()[logged:], DAY / float(seconds)
        print(
            f"{100 * used / float(seconds):.2f} % of a core, and at most {figure(node, 'status', 'VmHWM') / 1024:.1f} MiB"
        )
        print(
            f"{written * a_day / 1e6:.1f} MB written in a day, its log included, at {log.count('alarm Raised') * a_day:.0f} alarms a day"
        )


def records(data: str) -> Iterator[list[dict[str, str]]]:
    paths = sorted(Path(data).glob("*_Signals.csv"))
    assert paths, f"{data} has no *_Signals.csv"
    for path in paths:
        with path.open(newline="") as file:
            yield list(csv.DictReader(file, skipinitialspace=True))


def write_waves(
    path: Path, rows: list[dict[str, str]], columns: list[str], repeats: int = 1
) -> Path:
    with path.open("w") as file:
        file.write(",".join(["time", *columns]) + "\n")
        for index in range(repeats * len(rows)):
            file.write(
                ",".join([f"{index / 125:.3f}", *(rows[index % len(rows)][one] for one in columns)])
                + "\n"
            )
    return path


def pulse(folder: Path, data: str) -> None:
    import neurokit2  # type: ignore[import-not-found]
    import pandas  # type: ignore[import-untyped, unused-ignore]

    def peaks_and_rate(wave: Sized) -> object:
        found = neurokit2.ppg_findpeaks(
            neurokit2.ppg_clean(wave, sampling_rate=125), sampling_rate=125
        )
        return neurokit2.signal_rate(
            found["PPG_Peaks"], sampling_rate=125, desired_length=len(wave)
        )

    def timed(work: Callable[..., object], *arguments: object) -> float:
        return min(timeit.repeat(lambda: work(*arguments), number=1, repeat=5))

    cargo = "cargo build --release --quiet -p wardwatch-vitals --example speed"
    subprocess.run(cargo.split(), cwd=Path(__file__).parent, check=True)
    times, hours = [], 0.0
    for rows in records(data):
        path, hours = (
            write_waves(folder / "pleth.csv", rows, ["PLETH"]),
            hours + len(rows) / 125 / 3600,
        )
        wave = pandas.read_csv(path)["PLETH"].to_numpy()
        own = float(subprocess.check_output([BINARY.parent / "examples/speed", path]))
        times.append([own, timed(peaks_and_rate, wave), timed(neurokit2.ppg_process, wave, 125)])
    print(
        f"Seconds for an hour of signal that is in memory, beside NeuroKit2 {neurokit2.__version__}:"
    )
    spent = [sum(column) for column in zip(*times, strict=True)]
    for name, seconds in zip(["Wardwatch", "peaks and rate", "ppg_process"], spent, strict=True):
        print(f"  {name:16}{seconds / hours:.3f}  {seconds / spent[0]:.1f} times")


def replay(folder: Path, data: str) -> None:
    rows = next(records(data))
    for repeats in [15, 150]:
        path = write_waves(folder / "long.csv", rows, ["II", "V", "PLETH", "RESP"], repeats)
        # Through GNU time, since a child's peak would otherwise include this process's.
        measured = subprocess.run(
            ["time", "-f", "%U %M", BINARY, "replay", path],
            capture_output=True,
            text=True,
            check=True,
        )
        seconds, kib = measured.stderr.split()[-2:]
        print(
            f"{repeats * len(rows) / 125 / 3600:.0f} h of four waves: {seconds} s, {int(kib) / 1024:.1f} MiB"
        )


def day(folder: Path, speed: str = "120") -> None:
    library = folder / "faster.so"
    subprocess.run(
        ["cc", "-O2", "-shared", "-fPIC", "-o", library, Path(__file__).with_name("faster.c")],
        check=True,
    )
    variables = {
        "LD_PRELOAD": str(library),
        "SPEED": speed,
        "SPEED_FROM": str(int(time.monotonic())),
    }
    with ward(folder, ["numbers"], variables) as (hub, node, station):
        for hours in range(3, 25, 3):
            time.sleep(3 * 3600 / float(speed))
            sizes = [
                f"{figure(one, 'status', 'VmRSS') / 1024:.1f} MiB, {cpu_seconds(one):.0f} s"
                for one in (hub, node)
            ]
            print(f"{hours:2} h: hub {sizes[0]}; bed {sizes[1]}", flush=True)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        print(len(json.load(opener.open(f"{station}/api/v1/incidents?all=true"))), "incidents")


if __name__ == "__main__":
    if sys.argv[1:2] not in (["bed"], ["pulse"], ["replay"], ["day"]):
        sys.exit(__doc__)
    # Not in /tmp, which may be in memory, where nothing counts as written.
    with tempfile.TemporaryDirectory(dir=BINARY.parent) as scratch:
        globals()[sys.argv[1]](Path(scratch), *sys.argv[2:])
