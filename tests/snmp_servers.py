"""Net-SNMP's snmpd, snmpsim with dumps of real devices, and a relay that meddles: all on loopback."""

import bz2
import os
import select
import socket
import sys
import threading
import time
from importlib.metadata import distribution
from pathlib import Path

from agent.sources.snmp import ber, mib
from tests.processes import Process, free_port
from tests.servers import need

AUTH, PRIVACY = "auth-password", "privacy-password"
USERS = {
    "open": ("", ""),
    "signed": ("SHA", ""),
    "md5-des": ("MD5", "DES"),
    "sha1": ("SHA", "AES"),
    "sha224": ("SHA-224", "AES"),
    "sha256": ("SHA-256", "AES"),
    "sha384": ("SHA-384", "AES-192"),
    "sha512": ("SHA-512", "AES-256"),
    "long-key": ("SHA", "AES-256"),
    "cisco-key": ("SHA", "AES-256-C"),
}
PLAYPEN = "1.3.6.1.4.1.8072.9999"
SET = 0xA3


def ask(port, community, kind, binding, timeout=10):
    """The value in the reply to one v2c request."""
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        client.settimeout(timeout)
        client.connect(("127.0.0.1", port))
        client.send(ber.community_message(1, community.encode(), ber.pdu(kind, 1, [binding])))
        reply = ber.read_community_message(client.recv(65535))[2]
    assert not reply.error
    return reply.bindings[0][1]


def answers(port, community):
    return ask(port, community, ber.GET, ber.question(mib.SYS_DESCR), timeout=0.5)


def net_snmp_environment(folder):
    """Keeps Net-SNMP's programs from the machine's own settings, MIBs and state."""
    return os.environ | {
        "MIBS": "",
        "SNMPCONFPATH": str(folder / "state"),
        "SNMP_PERSISTENT_DIR": str(folder / "state"),
    }


class Snmpd(Process):
    """With the community `public` and all of USERS. `settings` are more lines of snmpd.conf."""

    def __init__(self, folder, *settings, port=None):
        folder.mkdir(exist_ok=True)
        self.folder, self.port, self.settings = folder, port or free_port(), list(settings)
        command = [need("snmpd"), "-f", "-Lo", "-C", "-c", folder / "snmpd.conf", "-I", "-smux", "-r"]
        super().__init__(
            [*command, f"udp:127.0.0.1:{self.port}"],
            folder / "snmpd.log",
            lambda: answers(self.port, "public"),
            env=net_snmp_environment(folder),
        )

    def start(self):
        """Each start gives a new engine ID, unless `settings` has an engineID."""
        lines = [*self.settings, "rocommunity public 127.0.0.1", "rwcommunity private 127.0.0.1"]
        lines.append("dontLogTCPWrappersConnects yes")
        for user, (auth, privacy) in USERS.items():
            keys = f"{auth and f'{auth} {AUTH}'} {privacy and f'{privacy} {PRIVACY}'}"
            level = "priv" if privacy else "auth" if auth else "noauth"
            lines += [f"createUser {user} {keys}", f"rouser {user} {level}"]
        (self.folder / "snmpd.conf").write_text("\n".join(lines) + "\n")
        return super().start()

    def device(self, user=None, **keys):
        """Its entry under `devices`."""
        if user is None:
            return {"host": "127.0.0.1", "port": self.port, "community": "public"} | keys
        auth, privacy = USERS[user]
        entry = {"host": "127.0.0.1", "port": self.port, "user": user}
        entry |= {"auth": AUTH, "auth_protocol": auth} if auth else {}
        return entry | ({"privacy": PRIVACY, "privacy_protocol": privacy} if privacy else {}) | keys

    def set(self, oid, number):
        """For an OID made with `override -rw OID integer 0`."""
        ask(self.port, "private", SET, ber.binding(oid, ber.integer(number)))

    def get(self, oid):
        return ask(self.port, "public", ber.GET, ber.question(oid))


def dump(name):
    """One of snmpsim-data's recordings, less the routing tables and such that take long to index."""
    (path,) = Path(distribution("snmpsim-data").locate_file("snmpsim_data")).rglob(f"{name}.snmprec.bz2")
    kept = ["2.1.1", "2.1.2", "2.1.31", "2.1.47", "2.1.99", "4.1.9.9.91", "4.1.2636.3.60", "4.1.41112"]
    prefixes = tuple(f"1.3.6.1.{subtree}.".encode() for subtree in kept)
    lines = bz2.decompress(path.read_bytes()).splitlines(keepends=True)
    return b"".join(line for line in lines if line.startswith(prefixes))


class Snmpsim(Process):
    """Serves each recording under its name, as a community and as a v3 context."""

    def __init__(self, folder, recordings):
        self.port = free_port()
        (folder / "data").mkdir(parents=True)
        for name, lines in recordings.items():
            (folder / "data" / f"{name}.snmprec").write_bytes(lines)
        command = [Path(sys.executable).parent / "snmpsim-command-responder", "--log-level=error"]
        command += [f"--data-dir={folder / 'data'}", f"--cache-dir={folder / 'cache'}"]
        command += ["--v3-user=sim", f"--v3-auth-key={AUTH}", "--v3-auth-proto=SHA"]
        command += [f"--v3-priv-key={PRIVACY}", "--v3-priv-proto=AES"]
        super().__init__(
            [*command, f"--agent-udpv4-endpoint=127.0.0.1:{self.port}"],
            folder / "snmpsim.log",
            lambda: answers(self.port, next(iter(recordings))),
            env=os.environ | {"SNMPSIM_ALLOW_ROOT": "true"},
        )


def dropping(*oids):
    """For `Relay.alter`: loses each v1 or v2c reply that has one of these."""
    return lambda reply: set(oids).isdisjoint(dict(ber.read_community_message(reply)[2].bindings)) and reply


def failing_at(oid, status=5):
    """For `Relay.alter`: an error, by default genErr, in place of each reply that has this OID."""

    def alter(reply):
        version, community, pdu = ber.read_community_message(reply)
        failure = ber.pdu(ber.RESPONSE, pdu.request_id, [ber.question(oid)], status, 1)
        return ber.community_message(version, community, failure) if oid in dict(pdu.bindings) else reply

    return alter


class Relay:
    """Passes datagrams to `port`, and replies back after `delay` as `alter` returns them, if it does."""

    def __init__(self, port, replies_from=None):
        """With `replies_from`, they leave from another port at that address."""
        self.alter, self.delay = lambda reply: reply, 0
        self._target, self._stopping = ("127.0.0.1", port), False
        self._front = socket.socket(type=socket.SOCK_DGRAM)
        self._front.bind(("127.0.0.1", 0))
        self.port, self._mouth = self._front.getsockname()[1], self._front
        if replies_from:
            self._mouth = socket.socket(type=socket.SOCK_DGRAM)
            self._mouth.bind((replies_from, 0))
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping = True
        self._thread.join()

    def _run(self):
        backs, held = {}, []
        while not self._stopping:
            for ready in select.select([self._front, *backs.values()], [], [], 0.02)[0]:
                datagram, sender = ready.recvfrom(65535)
                if ready is self._front:
                    if sender not in backs:
                        backs[sender] = socket.socket(type=socket.SOCK_DGRAM)
                    backs[sender].sendto(datagram, self._target)
                elif reply := self.alter(datagram):
                    client = next(client for client, back in backs.items() if back is ready)
                    held.append((time.monotonic() + self.delay, reply, client))
            for entry in [entry for entry in held if entry[0] <= time.monotonic()]:
                held.remove(entry)
                self._mouth.sendto(*entry[1:])
        for opened in (self._front, self._mouth, *backs.values()):
            opened.close()
