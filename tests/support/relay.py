"""A relay in front of a broker on loopback. It counts bytes, and can pose as an older broker."""

import socket
import socketserver
import threading
from contextlib import suppress

REFUSE_VERSION = b"\x20\x02\x00\x01"  # MQTT 3.1.1, 3.2.2.3


class Relay(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, broker_port, answer_to_version_5=None):
        """Given an answer, even an empty one, it sends that to an MQTT 5 client and hangs up."""
        super().__init__(("127.0.0.1", 0), None)
        self.url = f"mqtt://127.0.0.1:{self.server_address[1]}"
        self.bytes = {"up": 0, "down": 0}
        self._broker_port, self._answer = broker_port, answer_to_version_5

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def finish_request(self, client, _):
        with suppress(OSError):
            if self._answer is not None and b"MQTT\x05" in client.recv(16, socket.MSG_PEEK):
                client.recv(4096)
                client.sendall(self._answer)
                return
            with socket.create_connection(("127.0.0.1", self._broker_port)) as broker:
                down = threading.Thread(target=self._copy, args=(broker, client, "down"))
                down.start()
                self._copy(client, broker, "up")
                down.join()

    def _copy(self, source, sink, direction):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                self.bytes[direction] += len(data)
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
