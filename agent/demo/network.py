"""What the demo's equipment reports in each second of a round."""

import math
import random

from agent.demo import script
from agent.demo.device import Interface

RADIO_LEVELS = {"school": -64, "mill": -58, "harbour": -71, "clinic": -61}
_FRAMES = 2000
_FADE_DB = 12

Payload = dict[str, float | bool]


class Network:
    def __init__(self) -> None:
        self._random = random.Random()
        self.ports = [
            Interface("xe-0/0/0", "first carrier", rate=80_000),
            Interface("xe-0/0/1", "second carrier", rate=60_000),
            Interface("ge-0/0/4", "mast", rate=9000),
        ]

    def set_ports(self, second: int) -> None:
        first, other, mast = self.ports
        other.up = second not in script.BOTH_UPLINKS_OUT
        first.up = other.up and second not in script.FIBRE_CUT
        mast.up = second not in script.MAST_OUT
        for port in self.ports:
            port.loss = self._random.uniform(0, 0.002)

    def messages(self, second: int) -> dict[str, Payload]:
        """By topic."""
        messages = {
            "microwave/perf": self._frames(second in script.INTERFERENCE),
            "mast/perf": self._frames(second in script.MAST_OUT),
            "lines/waterworks": self._line(second),
        }
        if second not in script.MAST_OUT:
            for radio, level in RADIO_LEVELS.items():
                blocked = radio == "school" and second in script.BLIP
                rssi = round(self._random.gauss(level - 18 * blocked, 0.7), 1)
                messages[f"radios/{radio}/perf"] = self._frames(blocked) | {"rssi": rssi}
        return messages

    def _frames(self, lossy: bool) -> Payload:
        share = self._random.uniform(0.7, 0.95) if lossy else self._random.uniform(0, 0.015)
        return {"lost": round(share * _FRAMES), "total": _FRAMES}

    def _line(self, second: int) -> Payload:
        phase = (second - script.FADE.start) / len(script.FADE)
        fade = _FADE_DB * math.sin(math.pi * phase) if second in script.FADE else 0
        noise = 40_000 * 10 ** (fade / 10) * self._random.uniform(0.9, 1.1)
        return {"los": False, "pilot": round(self._random.gauss(-20 - fade, 0.08), 2), "noise": round(noise)}
