"""A real mosquitto, and senders that play pictures such as "....XXXXXXXXXXXX...." to it."""

import getpass
import json
import subprocess
import threading
import time

import paho.mqtt.client as paho

from tests.processes import Process, free_port, listening, wait_for
from tests.servers import need

PAYLOADS = {".": {"flr": 0}, "X": {"flr": 1}, "_": None}
"""What a picture's marks send; None is silence."""


class Mosquitto(Process):
    """Listens at `port` and `url`. `settings` are further lines of its file; `users` have passwords."""

    def __init__(self, folder, *settings, users=None):
        folder.mkdir(exist_ok=True)
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        lines = [f"user {getpass.getuser()}", f"allow_anonymous {'false' if users else 'true'}"]
        if users:
            passwords = folder / f"mosquitto-{self.port}.passwords"
            passwords.write_text("".join(f"{name}:{password}\n" for name, password in users.items()))
            passwords.chmod(0o600)
            subprocess.run([need("mosquitto_passwd"), "-U", passwords], check=True)
            lines.append(f"password_file {passwords}")
        path = folder / f"mosquitto-{self.port}.conf"
        path.write_text("\n".join([*lines, f"listener {self.port} 127.0.0.1", *settings, ""]))
        command = [need("mosquitto"), "-c", path]
        super().__init__(command, path.with_suffix(".log"), lambda: listening(self.port))


class Sender:
    """A device's connection, which comes back by itself. `will` is a topic and a payload, to be retained."""

    def __init__(self, broker, login=None, will=None):
        self.broker = broker
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.reconnect_delay_set(1, 1)
        if login:
            self.client.username_pw_set(*login)
        if will:
            self.client.will_set(*will, retain=True)

    def send(self, topic, payload, retain=False):
        """Text and bytes go as they are, all else as JSON. A retained message is waited for."""
        data = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        sending = self.client.publish(topic, data, qos=int(retain), retain=retain)
        if retain:
            sending.wait_for_publish(20)

    def die(self):
        """Ends the connection with no goodbye, so that the broker sends the will."""
        self.client.loop_stop()
        self.client.socket().close()

    def __enter__(self):
        self.client.connect("127.0.0.1", self.broker.port)
        self.client.loop_start()
        wait_for(self.client.is_connected, what="the sender to connect", every=0.02)
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()


class Player(Sender):
    """Plays one picture for each id, a mark a second, on `topic` with the sender's time in `ts`.

    Until `play`, and after a picture's end, its first and its last mark are repeated:

        with Player(broker, {"a": "..XXXXXXXXXXXX.", "b": ".____________."}) as player:
            wait_for(lambda: agent.item("radio-a").get("state") == "up")
            start = player.play()  # the second of the first mark, so a's outage begins at start + 2
    """

    def __init__(self, broker, pictures, topic="links/{id}/perf", payloads=PAYLOADS, **options):
        super().__init__(broker, **options)
        self.topic, self.payloads = topic, payloads
        self._scenes = {name: (picture, float("inf")) for name, picture in pictures.items()}
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def play(self, pictures=None):
        """Begins the pictures, or these new ones, and returns the second of their first mark."""
        start = int(time.time()) + 2
        pictures = pictures or {name: picture for name, (picture, _) in self._scenes.items()}
        self._scenes = self._scenes | {name: (picture, start) for name, picture in pictures.items()}
        return start

    def _run(self):
        second = int(time.time()) + 1
        while not self._stopped.wait(second + 0.05 - time.time()):
            for name, (picture, start) in self._scenes.items():
                payload = self.payloads[picture[min(max(second - start, 0), len(picture) - 1)]]
                if payload is not None:
                    stamped = {**payload, "ts": second} if isinstance(payload, dict) else payload
                    self.send(self.topic.format(id=name), stamped)
            second += 1

    def __enter__(self):
        super().__enter__()
        self._thread.start()
        return self

    def __exit__(self, *failure):
        self._stopped.set()
        self._thread.join()
        super().__exit__(*failure)


def publish_packet(topic, payload):
    """A PUBLISH at QoS 0, ready for `Firehose`."""
    body = len(topic.encode()).to_bytes(2) + topic.encode() + json.dumps(payload).encode()
    length, rest = bytearray(), len(body)
    while rest:
        rest, digit = divmod(rest, 128)
        length.append(digit | 128 * bool(rest))
    return b"\x30" + length + body


class Firehose(Sender):
    """Writes ready-made packets straight to its socket, at a small share of what receiving them costs."""

    def pour(self, packets):
        self.client.socket().sendall(packets)

    def __enter__(self):
        self.client.connect("127.0.0.1", self.broker.port, keepalive=3600)
        wait_for(lambda: self.client.loop(0.1) == 0 and self.client.is_connected(), every=0)
        self.client.socket().settimeout(60)
        return self
