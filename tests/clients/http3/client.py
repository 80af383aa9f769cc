"""An HTTP/3 client on aioquic that runs only when told to, so that a scenario sets the pace."""

import select
import socket
import sys
import time

from aioquic.h3.connection import H3Connection
from aioquic.h3.events import DataReceived, HeadersReceived
from aioquic.quic import events
from aioquic.quic.configuration import QuicConfiguration
from aioquic.quic.connection import QuicConnection

PATIENCE = 40


class Response:
    def __init__(self):
        self.heads = []
        self.body = b""
        self.has_ended = False
        self.reset = None

    @property
    def status(self):
        return [int(head[b":status"]) for head in self.heads if b":status" in head][-1]


class Client:
    """With `is_raw`, the scenario writes the streams itself."""

    def __init__(self, name="a.test", is_raw=False, **settings):
        self.server = ("127.0.0.1", int(sys.argv[2]))
        configuration = QuicConfiguration(
            alpn_protocols=["h3"], server_name=name, cafile="ca.crt", **settings
        )
        self.name = name
        self.tickets = []
        self.quic = QuicConnection(
            configuration=configuration, session_ticket_handler=self.tickets.append
        )
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.connect(self.server)
        # A client that is then left alone must have acknowledged what it got.
        self.quic._ack_delay = 0
        self.quic.connect(self.server, time.monotonic())
        self.http = None if is_raw else H3Connection(self.quic)
        self.responses = {}
        self.datagrams = []
        self.control = b""
        self.is_connected = False
        self.pongs = 0
        self.close_code = None

    def flush(self):
        """Returns how many bytes were sent."""
        datagrams = self.quic.datagrams_to_send(time.monotonic())
        return sum(self.socket.send(datagram) for datagram, _ in datagrams)

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "the server kept the client waiting"
            assert self.close_code is None, f"closed with {self.close_code:#x}"
            self.flush()
            due = min(self.quic.get_timer() or deadline, time.monotonic() + 0.1)
            if select.select([self.socket], [], [], max(0, due - time.monotonic()))[0]:
                self.datagrams.append(self.socket.recv(65536))
                self.quic.receive_datagram(self.datagrams[-1], self.server, time.monotonic())
            else:
                self.quic.handle_timer(time.monotonic())
            while event := self.quic.next_event():
                self.note(event)
        self.flush()
        return self

    def note(self, event):
        if isinstance(event, events.HandshakeCompleted):
            self.is_connected = True
        elif isinstance(event, events.ConnectionTerminated):
            self.close_code = event.error_code
        elif isinstance(event, events.PingAcknowledged):
            self.pongs += 1
        elif isinstance(event, events.StreamReset):
            self.response(event.stream_id).reset = event.error_code
        elif isinstance(event, events.StreamDataReceived) and event.stream_id == 3:
            self.control += event.data
        for part in self.http.handle_event(event) if self.http else []:
            if isinstance(part, HeadersReceived):
                self.response(part.stream_id).heads.append(dict(part.headers))
            elif isinstance(part, DataReceived):
                self.response(part.stream_id).body += part.data
            else:
                continue
            self.response(part.stream_id).has_ended = part.stream_ended

    def response(self, stream):
        return self.responses.setdefault(stream, Response())

    def connected(self):
        return self.until(lambda: self.is_connected)

    def closed(self):
        return self.until(lambda: self.close_code is not None).close_code

    def is_sent_reset(self):
        """Waits for a stateless reset or a close without sending anything, and says which came."""
        token = self.quic._peer_cid.stateless_reset_token
        self.socket.settimeout(PATIENCE)
        while not self.quic._close_event:
            datagram = self.socket.recv(65536)
            if datagram.endswith(token):
                return True
            self.quic.receive_datagram(datagram, self.server, time.monotonic())
        return False

    def begin(self, path, *fields, method=b"GET", host=None, ends=True):
        stream = self.connected().quic.get_next_available_stream_id()
        line = [(b":method", method), (b":scheme", b"https"), (b":path", path)]
        authority = (b":authority", (host or self.name).encode())
        self.http.send_headers(stream, [*line, authority, *fields], end_stream=ends)
        return stream

    def finish(self, stream):
        response = self.response(stream)
        self.until(lambda: response.has_ended or response.reset is not None)
        return response

    def get(self, path, *fields, **options):
        return self.finish(self.begin(path, *fields, **options))

    def post(self, path, body, *fields):
        stream = self.begin(path, *fields, method=b"POST", ends=False)
        self.quic.send_stream_data(stream, frame(0, body), end_stream=True)
        return self.finish(stream)


def frame(kind, payload):
    return bytes([kind]) + (len(payload) | 2 << 30).to_bytes(4, "big") + payload
