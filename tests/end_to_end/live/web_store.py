"""A web server on loopback that takes uploads, and can be made to misbehave."""

import contextlib
import http.server
import ssl
import threading
from pathlib import Path

from support import run


class Store(http.server.SimpleHTTPRequestHandler):
    """Serves the folder, and takes uploads. `server.answer` may answer first."""

    protocol_version = "HTTP/1.1"

    def handle_expect_100(self):
        return not self.server.answer(self) and super().handle_expect_100()

    def log_message(self, *arguments):
        pass

    def parse_request(self):
        if not super().parse_request():
            return False
        self.body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        while self.headers["Transfer-Encoding"] == "chunked" and (chunk := self.rfile.read(int(self.rfile.readline(), 16) + 2)[:-2]):
            self.body += chunk
        self.server.requests.append((self.command, self.path, self.headers))
        return not self.server.answer(self)

    def reply(self, status, body=b"", **headers):
        self.close_connection = True
        self.send_response(status)
        for name, value in ({"Content_Length": len(body), "Connection": "close"} | headers).items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(body)
        return True

    def do_PUT(self):
        Path(self.translate_path(self.path)).write_bytes(self.body)
        self.reply(201)

    do_POST = do_PUT

    def do_DELETE(self):
        Path(self.translate_path(self.path)).unlink(missing_ok=True)
        self.reply(200)


@contextlib.contextmanager
def store(answer=lambda request: False, tls=False):
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Store)
    server.answer, server.requests, server.handle_error = answer, [], lambda *arguments: None
    server.url = f"http{'s' * tls}://127.0.0.1:{server.server_port}"
    if tls:
        run("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1 -keyout tls.pem -out cert.pem")
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain("cert.pem", "tls.pem")
        server.socket = context.wrap_socket(server.socket, server_side=True)
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    with server:
        yield server
        server.shutdown()
