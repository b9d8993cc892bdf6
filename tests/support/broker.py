"""A real mosquitto on loopback."""

import getpass
import shutil
import socket
import subprocess

import pytest
from paho.mqtt import publish

from support.sinks import eventually, free_port

HOST = "127.0.0.1"


def _program(name):
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    package = name.removesuffix("_passwd")
    return found or pytest.skip(f"{name} is not installed (on Debian: apt-get install {package})")


def certificate(folder, name, host=HOST):
    """The paths of a new self-signed certificate and its key."""
    cert, key = folder / f"{name}.pem", folder / f"{name}.key"
    request = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}"
    files = ["-addext", f"subjectAltName=IP:{host}", "-out", cert, "-keyout", key]
    subprocess.run([_program("openssl"), *request.split(), *files], check=True, capture_output=True)
    return str(cert), str(key)


def private_ca(folder):
    """The paths of a CA with no key-usage extension, a certificate that it signed, and its key."""
    (ca, ca_key), (own, key) = certificate(folder, "ca"), certificate(folder, "signed")
    cert, extensions = folder / "issued.pem", folder / "extensions"
    extensions.write_text(f"subjectAltName=IP:{HOST}\nauthorityKeyIdentifier=keyid\n")
    signing = ["-clrext", "-CA", ca, "-CAkey", ca_key, "-set_serial", "2", "-extfile", extensions]
    command = [_program("openssl"), "x509", "-in", own, *signing, "-out", cert]
    subprocess.run(command, check=True, capture_output=True)
    return ca, str(cert), key


class Broker:
    """A context manager. `lines` go into its configuration, and `client` to its own publisher."""

    def __init__(self, folder, *lines, login=None, **client):
        self.port, self._client = free_port(), client
        self._log, self._config = folder / "mosquitto.log", folder / "mosquitto.conf"
        access = "allow_anonymous true"
        if login:
            passwords = folder / "passwords"
            subprocess.run(
                [_program("mosquitto_passwd"), "-c", "-b", passwords, *login], check=True
            )
            access = f"password_file {passwords}"
            self._client["auth"] = {"username": login[0], "password": login[1]}
        general = [f"user {getpass.getuser()}", f"persistence_location {folder}/", "log_type all"]
        listener = [f"listener {self.port} {HOST}", "set_tcp_nodelay true", access]
        self._config.write_text("\n".join([*general, *listener, *lines, ""]))

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with self._log.open("a") as log:
            command = [_program("mosquitto"), "-c", self._config]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        eventually(self._listens)

    def stop(self):
        self._process.terminate()
        self._process.wait(60)

    def keys(self, *topics, **more):
        """A source that subscribes here."""
        return {"type": "mqtt", "host": HOST, "port": self.port, "topics": topics, **more}

    def publish(self, topic, *payloads, retain=False):
        messages = [(topic, payload, 1, retain) for payload in payloads]
        publish.multiple(messages, HOST, self.port, **self._client)

    def count(self, words):
        """How often its log has said this."""
        return self._log.read_text().count(words)

    def _listens(self):
        assert self._process.poll() is None, self._log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0
