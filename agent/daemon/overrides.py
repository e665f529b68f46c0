"""What the command line says about one agent, so that several can share one configuration file."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from agent.config.fields import Address
from agent.config.resolve import Config
from agent.loading import load_config


class Overrides(NamedTuple):
    shard: tuple[int, int] = (1, 1)
    ledger: Path | None = None
    listen: Address | None = None

    def load(self, path: Path) -> Config:
        config = load_config(path)
        settings, alerts = config.settings, config.settings.alerts.of_shard(self.shard[0])
        ledger = self.ledger.absolute() if self.ledger else settings.ledger
        changes = {"alerts": alerts, "ledger": ledger, "listen": self.listen or settings.listen}
        return replace(config, settings=settings.model_copy(update=changes))
