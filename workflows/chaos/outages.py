"""An S3 server on loopback whose link can be cut."""

import contextlib
import logging
import socket
import socketserver
import threading

import s3fs
from moto.server import ThreadedMotoServer


class Link(socketserver.ThreadingTCPServer):
    """Passes connections on to a port of this machine, except during an outage."""

    daemon_threads, request_queue_size = True, 128

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self.is_cut, self.connections = port, False, set()

    def cut(self):
        self.is_cut = True
        for connection in list(self.connections):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def mend(self):
        self.is_cut = False

    def finish_request(self, request, _address):
        if self.is_cut:
            return
        with socket.create_connection(("127.0.0.1", self.port)) as onward:
            self.connections.add(request)
            threading.Thread(target=_pass_on, args=(request, onward), daemon=True).start()
            _pass_on(onward, request)
            self.connections.discard(request)


def _pass_on(source, target):
    with contextlib.suppress(OSError):
        target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(2**16):
            target.sendall(data)
    with contextlib.suppress(OSError):
        target.shutdown(socket.SHUT_RDWR)


@contextlib.contextmanager
def s3_server():
    """Gives the link, a new bucket's URL, and the variables that lead to it."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    with Link(server.get_host_and_port()[1]) as link:
        threading.Thread(target=link.serve_forever, daemon=True).start()
        endpoint = f"http://127.0.0.1:{link.server_address[1]}"
        bucket = f"results-{link.port}"  # the servers of one process share their buckets
        options = {"key": "test", "secret": "test", "endpoint_url": endpoint}
        s3fs.S3FileSystem(**options, skip_instance_cache=True).mkdir(bucket)
        variables = {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        try:
            yield link, f"s3://{bucket}", variables
        finally:
            link.shutdown()
            server.stop()
            s3fs.S3FileSystem.clear_instance_cache()  # they remember this server's address
