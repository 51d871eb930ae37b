"""A nurse-call adapter in Python. It prints each page, and takes a typed name as the answer to the last call.

    pip install grpcio grpcio-tools
    python deploy/examples/remote_adapter/console.py 127.0.0.1:7410

In the hub's config: kind = "remote", url = "http://127.0.0.1:7410".
"""

import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import grpc

sys.path.append(str(Path(__file__).resolve().parents[3] / "proto"))
messages, services = grpc.protos_and_services("wardwatch/v1/nurse_call.proto")


class Console:
    """The NurseCall service."""

    def __init__(self) -> None:
        self.last_call: str | None = None
        self.replies: dict[str, Any] = {}

    def Deliver(self, request: Any, _context: grpc.ServicerContext) -> Any:
        page = request.page
        if page.action in (messages.ACTION_CALL, messages.ACTION_UNSPECIFIED):
            self.last_call = page.incident
        print(messages.Action.Name(page.action), page.text, flush=True)
        return messages.DeliverResponse()

    def Check(self, request: Any, _context: grpc.ServicerContext) -> Any:
        # A reply is repeated until the hub says that it has it.
        for received in request.received:
            self.replies.pop(received, None)
        return messages.CheckResponse(replies=list(self.replies.values()))

    def answer(self, name: str) -> None:
        if name and self.last_call:
            reply = messages.Reply(
                id=uuid.uuid4().hex, incident=self.last_call, acknowledged_by=name
            )
            self.replies[reply.id] = reply


def main(address: str) -> None:
    console, server = Console(), grpc.server(ThreadPoolExecutor(4))
    services.add_NurseCallServicer_to_server(console, server)
    port = server.add_insecure_port(address)
    server.start()
    print("listening on port", port, flush=True)
    for line in sys.stdin:
        console.answer(line.strip())
    server.wait_for_termination()


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:7410")
