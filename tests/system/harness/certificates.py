"""A certificate authority for one test."""

import subprocess

NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]


def _openssl(*arguments, days_ago=0):
    clock = ["faketime", "-f", f"-{days_ago}d"] if days_ago else []
    subprocess.run([*clock, "openssl", *map(str, arguments)], check=True, capture_output=True)


class Authority:
    """`cert` is the path of its own certificate."""

    def __init__(self, folder):
        folder.mkdir()
        self.folder = folder
        self.cert, self._key = str(folder / "ca.crt"), folder / "ca.key"
        _openssl("req", "-x509", *NEW_KEY, "-subj", f"/CN={folder.name}", "-days", 30,
                 "-addext", "keyUsage=critical,keyCertSign",
                 "-keyout", self._key, "-out", self.cert)

    def issue(self, name, hosts="DNS:localhost,IP:127.0.0.1", expired=False):
        """Returns the paths of a certificate and its key."""
        cert, key, request = (self.folder / f"{name}.{end}" for end in ("crt", "key", "csr"))
        _openssl("req", *NEW_KEY, "-subj", f"/CN={name}", "-addext", f"subjectAltName={hosts}",
                 "-keyout", key, "-out", request)
        _openssl("x509", "-req", "-in", request, "-CA", self.cert, "-CAkey", self._key,
                 "-days", 30, "-copy_extensions", "copy", "-out", cert,
                 days_ago=31 if expired else 0)
        return str(cert), str(key)
