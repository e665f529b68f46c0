"""The configuration file, key by key."""

import ssl
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from agent.config.alerts import Alerts
from agent.config.contracts import Contract
from agent.config.fields import (
    Address,
    ExistingFile,
    Labels,
    Listen,
    Name,
    Objective,
    RelativePath,
    Seconds,
    Secret,
    Section,
    Several,
    Text,
    is_off,
    seconds_within,
    whole_seconds,
)
from agent.config.maintenance import Maintenance
from agent.config.parameters import Parameters, Profile
from agent.config.topology import Topology

MOST_RECENT = 300
MAX_ITEMS = 200_000
MAX_K = 86_400
MAX_BACKFILL = 7 * 86400
DEFAULT_ADDRESS = Address("127.0.0.1", 10563)


def _window(text: str) -> str:
    if not 60 <= whole_seconds(text) <= 3660 * 86400:
        raise ValueError("a window must be from 1m to 10y")
    return text


def _token(token: Secret) -> Secret:
    text = token.get_secret_value()
    if not (text and text.isascii() and text.isprintable() and " " not in text):
        raise ValueError("a token must be ASCII text without spaces, and not empty")
    return token


def _backfill(value: object) -> int:
    seconds = 0 if is_off(value) else whole_seconds(value)
    if not 0 <= seconds <= MAX_BACKFILL:
        raise ValueError("must be at most 7d, or off")
    return seconds


Grace = Annotated[int, seconds_within("0s", "1d")]
ItemCount = Annotated[int, Field(ge=1, le=MAX_ITEMS)]


class MkWindow(Section):
    m: Annotated[int, Field(ge=1)]
    """At least this many of any k consecutive iterations must be good."""
    k: Annotated[int, Field(ge=1, le=MAX_K)]
    fails: bool = False
    """Whether a violation takes the item down."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.m > self.k:
            raise ValueError("m good iterations out of k: m cannot be more than k")
        return self


class Judged(Section):
    """What items and systems have in common."""

    name: Name
    formerly: Several[Name] = ()
    """Earlier names, whose history, open outage, alert and maintenance it carries on."""
    labels: Labels = Field(default_factory=dict)
    description: Text = ""
    down_after: Seconds = 10
    up_after: Seconds = 10
    mk: MkWindow | None = None
    objective: Objective | None = None
    """The availability that is promised, such as 99.95%."""
    alert: bool = True
    """false keeps the figures and raises no alert."""


class Item(Judged):
    profile: Several[Name] = ()
    parameters: Parameters = Field(default_factory=dict)
    interval: Seconds = 1
    """How often samples come. Where they are sent unasked, it is learned unless it is set."""
    backfill: Annotated[int, BeforeValidator(_backfill, json_schema_input_type=str | bool)] = 86400
    """How old a timestamped sample may be and still fill its second, or off."""
    depends_on: Several[Name] = ()
    """The items through which this one is reached."""
    on_silence: Literal["bad", "unmonitored"] = "bad"
    on_local_fault: Literal["unmonitored", "bad"] | None = None
    """What its silence is while the agent's own link is down. Default: bad for the uplink only."""
    unreachable: Literal["counts", "apart"] | None = None
    """Whether time behind an upstream outage counts against its objective. Default: only for a probe."""
    grace: Grace | None = None
    max_items: ItemCount | None = None
    forget_after: Annotated[int, seconds_within("1m", "10y")] | None = None
    """For a name with {id}: how long a found item may be silent before it is no longer watched."""


class System(Judged):
    series: Several[Name] = ()
    parallel: Several[Name] = ()
    at_least: Annotated[int, Field(ge=1)] | None = None
    of: Several[Name] = ()

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [members for members in (self.series, self.parallel, self.of) if members]
        if len(forms) != 1 or bool(self.of) != bool(self.at_least):
            raise ValueError("give one of `series: […]`, `parallel: […]`, or `at_least: 2` with `of: […]`")
        if (self.at_least or 0) > len(forms[0]):
            raise ValueError(f"at_least is {self.at_least}, but there are only {len(forms[0])} members")
        if len(set(forms[0])) < len(forms[0]):
            raise ValueError("a member is listed twice")
        return self


class NamedToken(Section):
    token: Annotated[Secret, AfterValidator(_token)]
    token_file: RelativePath | None = None


def _named_token(value: object) -> object:
    return {"token": value} if isinstance(value, str) else value


class Web(Section):
    url: Annotated[str, Field(pattern=r"^https?://[^\s@?#]+$")] | None = None
    """The address at which people reach this agent, for the links in alerts."""
    token: Annotated[Secret, AfterValidator(_token)] | None = None
    """Turns on the routes that change something."""
    token_file: RelativePath | None = None
    tokens: dict[
        Name,
        Annotated[NamedToken, BeforeValidator(_named_token, json_schema_input_type=str | dict[str, str])],
    ] = Field(default_factory=dict)
    """More tokens, each under the name that the record gives for what is changed with it."""
    username: Text = "holdoff"
    password: Annotated[Secret, Field(min_length=1)] | None = None
    """Asked for by every route but the health routes."""
    password_file: RelativePath | None = None
    cert_file: ExistingFile | None = None
    key_file: ExistingFile | None = None

    @model_validator(mode="after")
    def _pair(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if len(set(self.named_tokens.values())) < len(self.tokens) + bool(self.token):
            raise ValueError("each token must differ from the others, and none may be named `token`")
        self.tls_context()
        return self

    @property
    def named_tokens(self) -> dict[str, str]:
        tokens = {"token": self.token} | {name: each.token for name, each in self.tokens.items()}
        return {name: token.get_secret_value() for name, token in tokens.items() if token}

    def tls_context(self) -> ssl.SSLContext | None:
        if not self.cert_file:
            return None
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError:
            raise ValueError(
                "cert_file and key_file must be a PEM certificate and its unencrypted key"
            ) from None
        return context


class Retention(Section):
    evidence: Annotated[int, seconds_within("0s", "100y")] = 90 * 86400
    blips: Annotated[int, seconds_within("0s", "100y")] = 400 * 86400
    quarter_hours: Annotated[int, seconds_within("2d", "100y")] = 70 * 86400
    """The 15-minute bins of loss and delay."""
    days: Annotated[int, seconds_within("2d", "100y")] = 400 * 86400
    """The daily bins."""


class AgentSettings(Section):
    listen: Listen = DEFAULT_ADDRESS
    """Where /metrics, the status page and the API are served."""
    web: Web = Field(default_factory=Web)
    ledger: RelativePath = Field(Path("holdoff.db"), validate_default=True)
    """Relative to this file."""
    retention: Retention = Field(default_factory=Retention)
    windows: Annotated[Several[Annotated[str, AfterValidator(_window)]], Field(max_length=8)] = ("24h", "30d")
    """Rolling windows, beside "all"."""
    lateness: Annotated[int, seconds_within("1s", "60s")] = 2
    """How long after its end a second is judged."""
    recent: Annotated[int, seconds_within("90s", "5m")] = MOST_RECENT
    """How much of each item's past is in memory, for its page and for the evidence of its outages."""
    grace: Grace = 60
    """How long an item may stay silent after a start, a reconnection or its parent's recovery."""
    max_items: ItemCount = 10_000
    """How many items one name with {id} may create."""


class Settings(AgentSettings):
    # `agent.loading` puts the protocols' sections between the keys above and these.
    profiles: dict[Name, Profile] = Field(default_factory=dict)
    items: Annotated[tuple[Item, ...], Field(max_length=MAX_ITEMS)] = ()
    systems: tuple[System, ...] = ()
    topology: Topology = Field(default_factory=Topology)
    maintenance: tuple[Maintenance, ...] = ()
    contracts: tuple[Contract, ...] = ()
    alerts: Alerts = Field(default_factory=Alerts)

    @model_validator(mode="before")
    @classmethod
    def _without_empty_sections(cls, data: Any) -> Any:
        """A section whose entries are all commented out reads as null."""
        return (
            {key: value for key, value in data.items() if value is not None}
            if isinstance(data, dict)
            else data
        )
