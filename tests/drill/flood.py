"""A bed that sends waves, held violations and alarms as fast as the hub at PORT reads, for SECONDS."""

import itertools
import sys

import grpc


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, value):
    return (
        varint(number << 3) + varint(value)
        if isinstance(value, int)
        else varint(number << 3 | 2) + varint(len(value)) + value
    )


def messages():
    run = b"\x07" + bytes(7)
    yield field(1, field(1, b"flood") + b"\x11" + run)
    wave = field(4, field(1, b"ecg") + b"\x1d\x00\x00\x7a\x43" + field(5, bytes(4000)))
    for count in itertools.count():
        yield field(2, b"")
        yield from [wave, field(7, field(4, b"held"))] * 50
        for sequence, transition in [(2 * count + 1, 1), (2 * count + 2, 3)]:
            alarm = field(1, count + 1) + field(4, b"flood_%d" % count) + field(5, 2)
            yield field(
                5, b"\x09" + run + field(2, sequence) + field(4, transition) + field(5, alarm)
            )


with grpc.insecure_channel(f"127.0.0.1:{sys.argv[1]}", [("grpc.enable_http_proxy", 0)]) as channel:
    try:
        for _ in channel.stream_stream("/wardwatch.v1.Hub/Monitor")(
            messages(), timeout=float(sys.argv[2])
        ):
            pass
    except grpc.RpcError as end:
        sys.exit(end.code() != grpc.StatusCode.DEADLINE_EXCEEDED and str(end))
