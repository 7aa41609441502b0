"""A webhook receiver on loopback. It checks signatures with the Standard Webhooks library."""

import base64
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

from stream.links.child_process import LOOPBACK, free_port

SECRET = "whsec_" + base64.b64encode(b"a key that only these tests use!").decode()


class Receiver:
    """`answer` maps a message to an HTTP status. `received` holds the messages that it acknowledged."""

    def __init__(self, answer=lambda message: 204):
        self.answer = answer
        self.received = []
        self.attempts = []
        self.port = free_port()
        self.url = f"http://{LOOPBACK}:{self.port}/hook?key=part-of-the-url"
        self._server = None

    @property
    def ids(self):
        return [message["id"] for message in self.received]

    def start(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["content-length"]))
                message = Webhook(SECRET).verify(body, dict(self.headers))
                receiver.attempts.append((time.monotonic(), self.headers["webhook-id"]))
                status = receiver.answer(message)
                if status < 300:
                    receiver.received.append(message)
                self.send_response(status)
                self.send_header("content-length", "0")
                self.end_headers()

            def log_message(self, *arguments):
                pass

        class Server(ThreadingHTTPServer):
            request_queue_size = 64

        self._server = Server((LOOPBACK, self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.stop()
