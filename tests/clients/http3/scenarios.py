"""The client's side of the tests in aioquic.rs. Usage: scenarios.py NAME PORT"""

import os
import select
import signal
import ssl
import sys
from pathlib import Path

from client import PATIENCE, Client, frame

NO_ERROR = 0x100
INTERNAL_ERROR = 0x102
EXCESSIVE_LOAD = 0x107
REJECTED = 0x10B
CANCELLED = 0x10C
INCOMPLETE = 0x10D
CONTROL = b"\0" + frame(4, b"")


def requests():
    client = Client()
    # By the third, aioquic refers to the dynamic table.
    for expected in [b"MISS", b"HIT", b"HIT", b"HIT"]:
        response = client.get(b"/a?\xe9|{", (b"x-repeated", b"many times over"))
        assert (response.body, response.heads[0][b"x-cache-status"]) == (b"0123456789", expected)
        assert response.heads[1] == {b"x-end": b"done"}
    part = client.get(b"/a?\xe9|{", (b"range", b"bytes=2-4"))
    assert (part.status, part.body) == (206, b"234")
    streamed = client.get(b"/stream")
    assert streamed.body == b"in pieces" and b"keep-alive" not in streamed.heads[0]
    assert client.get(b"/cookies", (b"cookie", b"a=1"), (b"cookie", b"b=2")).status == 200
    assert client.get(b"/cut").reset == INTERNAL_ERROR
    assert client.post(b"/upload", Path("upload").read_bytes()).status == 200
    assert client.post(b"/empty", b"").status == 200
    assert client.post(b"/short", b"abc", (b"content-length", b"4")).status == 400
    assert client.post(b"/large", b"abc", (b"content-length", b"2000000")).status == 413
    assert client.get(b"/a", (b"connection", b"close")).status == 400
    asked = client.begin(b"/asked", (b"expect", b"100-continue"), method=b"PUT", ends=False)
    assert client.until(lambda: client.response(asked).heads).response(asked).status == 100
    client.http.send_data(asked, b"body", end_stream=True)
    assert client.finish(asked).status == 200
    streams = [client.begin(b"/%d" % number) for number in range(200)]
    assert all(client.finish(stream).body == b"0123456789" for stream in streams)


def names():
    assert Client().get(b"/").body == b"a a.test"
    assert Client("c.test", verify_mode=ssl.CERT_NONE).get(b"/").body == b"a c.test"
    first = Client("b.test")
    assert first.get(b"/").body == b"b ."
    ticket = first.until(lambda: first.tickets).tickets[0]
    assert ticket.max_early_data_size is None
    assert Client("b.test", session_ticket=ticket).get(b"/").body == b"b r"
    assert first.get(b"/", host="off.test").status == 421
    assert first.get(b"/", host="closed.test").status == 421
    unrecognized_name, no_application_protocol = 0x100 + 112, 0x100 + 120
    assert Client("no.test").closed() == unrecognized_name
    assert Client("off.test").closed() == no_application_protocol


def malformed_streams():
    for code, streams in [
        (0x103, {2: CONTROL, 6: CONTROL}),
        (0x103, {2: b"\x01"}),
        (0x105, {0: frame(0, b"a body before its head")}),
        (0x105, {2: CONTROL + frame(4, b"")}),
        (0x109, {2: b"\0" + frame(4, b"\x02\0")}),
        (0x10A, {2: b"\0" + frame(7, b"\0")}),
        (0x200, {0: frame(1, b"\0\0\xff\x7f")}),
        (0x201, {2: b"\x02\x3f\xff\x7f"}),
    ]:
        client = Client(is_raw=True).connected()
        for stream, data in streams.items():
            client.quic.send_stream_data(stream, data)
        assert client.closed() == code, streams

    client = Client().connected()
    client.quic.send_stream_data(0, frame(1, b"\0\0" + b"\xd1" * 100_000), end_stream=True)
    assert client.finish(0).status == 400
    client.quic.send_stream_data(4, frame(1, b"never whole")[:-1])
    assert client.finish(4).reset == REJECTED
    waits_for_the_table = frame(1, b"\x70\0\x80")
    client.quic.send_stream_data(8, waits_for_the_table)
    assert client.get(b"/").body == b"fine"
    client.quic.reset_stream(8, CANCELLED)
    assert client.finish(8).reset == INCOMPLETE


def reset_streams():
    client = Client().connected()
    for _ in range(9):
        stream = client.begin(b"/")
        sender = client.quic._streams[stream].sender
        client.until(lambda: sender.is_finished or client.close_code)
        if client.close_code is None:
            client.quic.stop_stream(stream, CANCELLED)
            client.until(lambda: client.response(stream).reset or client.close_code)
    assert client.closed() == EXCESSIVE_LOAD


def handshakes():
    def is_retry(datagram):
        return datagram[0] & 0xF0 == 0xF0

    silent = []
    for _ in range(64):
        client = Client()
        silent.append((client, client.flush()))
        assert select.select([client.socket], [], [], PATIENCE)[0]
    client = Client()
    assert client.get(b"/").body == b"fine" and is_retry(client.datagrams[0])
    for client, sent in silent:
        while select.select([client.socket], [], [], 0)[0]:
            client.datagrams.append(client.socket.recv(65536))
        assert not is_retry(client.datagrams[0])
        assert sent < sum(map(len, client.datagrams)) < 3 * sent + 1200


def idle_connections_make_room():
    clients = []
    for _ in range(6):
        clients.append(Client())
        assert clients[-1].get(b"/").body == b"fine"
    assert clients[0].closed() == NO_ERROR


def spent_connections():
    def goaway(stream):
        return b"\x07\x01" + bytes([stream])

    # The third is on its way when the second reaches the limit, and is served too.
    client = Client()
    streams = [client.begin(b"/") for _ in range(3)]
    assert [client.finish(stream).body for stream in streams] == [b"fine"] * 3
    assert client.closed() == NO_ERROR
    assert client.control.endswith(b"\x07\x08" + b"\xff" * 7 + b"\xfc" + goaway(12))


def slow_origin():
    assert Client(idle_timeout=9).get(b"/").body == b"late"


def stalled_and_cancelled_downloads():
    client = Client(max_stream_data=50_000)
    # Without this, aioquic keeps granting more.
    client.quic._write_stream_limits = lambda **_: None
    stalled, cancelled = client.begin(b"/"), client.begin(b"/")
    client.until(lambda: client.response(cancelled).body)
    client.quic.stop_stream(cancelled, CANCELLED)
    assert client.finish(cancelled).reset == CANCELLED
    assert client.finish(stalled).reset == INTERNAL_ERROR


def downloads_take_turns():
    client = Client(max_data=100_000_000, max_stream_data=100_000_000)
    responses = [client.response(client.begin(b"/large")) for _ in range(6)]
    client.until(lambda: all(len(response.body) > 100_000 for response in responses))
    assert not any(response.has_ended for response in responses)


def dead_workers():
    client = Client()
    worker = int(client.get(b"/").body)
    token = client.quic._peer_cid.stateless_reset_token
    os.kill(worker, signal.SIGKILL)
    client.begin(b"/")
    client.until(lambda: any(datagram.endswith(token) for datagram in client.datagrams))

    client = Client()
    assert int(client.get(b"/").body) != worker
    os.kill(int(Path("master.pid").read_text()), signal.SIGTERM)
    assert client.closed() == NO_ERROR


def waiting_clients_of_dead_workers():
    clients = [Client() for _ in range(8)]
    workers = {int(client.get(b"/").body) for client in clients}
    for client in clients:
        client.quic.change_connection_id()
        client.get(b"/")
    for worker in workers:
        os.kill(worker, signal.SIGKILL)
    assert all(client.is_sent_reset() for client in clients)


def congested_clients_at_a_fast_stop():
    client = Client()
    client.get(b"/missing")
    download = client.response(client.begin(b"/large"))
    client.until(lambda: download.body)
    # Nothing more is acknowledged, so the server has filled its window by the time it answers this.
    Client().get(b"/missing")
    os.kill(int(Path("master.pid").read_text()), signal.SIGTERM)
    assert client.is_sent_reset() or client.quic._close_event.error_code == NO_ERROR


def slow_readers():
    client = Client()
    assert len(client.get(b"/large").body) == 300_000
    os.kill(int(Path("master.pid").read_text()), signal.SIGQUIT)
    client.until(lambda: client.control.endswith(b"\x07\x01\x04"))
    client.quic.send_ping(1)
    client.until(lambda: client.pongs)
    client.quic.close(NO_ERROR)
    client.flush()


def late_ends():
    client = Client()
    stream = client.begin(b"/late", ends=False)
    client.get(b"/meanwhile")
    client.quic.send_stream_data(stream, b"", end_stream=True)
    assert client.finish(stream).status == 200


globals()[sys.argv[1]]()
