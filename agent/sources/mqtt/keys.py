"""Configuration keys for MQTT."""

import ssl
from collections.abc import Iterable, Iterator
from typing import Annotated, NamedTuple, Self, cast
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, Field, model_validator

from agent.config.document import suggest
from agent.config.fields import Address, Complaint, ExistingFile, Name, RelativePath, Secret, Section, Text
from agent.config.parameters import Parameter
from agent.config.schema import AgentSettings, Settings
from agent.config.specs import Binding, ItemSpec
from agent.engine.reading import Reader, Rejected
from agent.sources.mqtt.paths import parse_path
from agent.sources.mqtt.topics import parse_topic
from ledger.snapshot import EndpointKind

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_SYNONYMS = {"tcp": "mqtt", "ssl": "mqtts", "tls": "mqtts"}
_MAX_LOGIN_BYTES = 65535


class Endpoint(NamedTuple):
    address: Address
    tls: bool
    websocket_path: str | None


def _endpoint(url: str) -> Endpoint:
    # No message quotes the URL, which may hold a password.
    try:
        parts = urlsplit(url.strip())
        host, port, scheme = parts.hostname, parts.port, _SYNONYMS.get(parts.scheme, parts.scheme)
        if not host or not host.encode("idna") or not host.isprintable() or port == 0 or scheme not in _PORTS:
            raise ValueError
    except ValueError:
        raise ValueError("expected mqtt://HOST:PORT, or the same with mqtts://, ws:// or wss://") from None
    if "@" in parts.path + parts.query + parts.fragment:
        raise ValueError("the URL has an @ after its host; give the login as `username` and `password`")
    websockets = scheme.startswith("ws")
    if not websockets and parts.path.strip("/"):
        raise ValueError("only ws:// and wss:// take a path; a topic belongs to the item")
    path = (parts.path or "/mqtt") + (f"?{parts.query}" if parts.query else "")
    tls = scheme in ("mqtts", "wss")
    return Endpoint(Address(host, port or _PORTS[scheme]), tls, path if websockets else None)


def _url(url: Secret) -> Secret:
    _endpoint(url.get_secret_value())
    return url


def _topic(text: str) -> str:
    parse_topic(text)
    return text


def _within(text: str) -> str:
    if parse_path(text).summary:
        raise ValueError("max, min and mean are for a parameter's field")
    return text


def _one_field(text: str) -> str:
    if (path := parse_path(text)).is_plural or path.names:
        raise ValueError(f"{text!r} must be one value, with no [*] and no name in braces")
    return text


class Broker(Section):
    url: Annotated[Secret, AfterValidator(_url)]
    """mqtt://, mqtts://, ws:// or wss://, with host and optionally port and path."""
    url_file: RelativePath | None = None
    username: Text | None = None
    password: Secret | None = None
    password_file: RelativePath | None = None
    ca_file: ExistingFile | None = None
    """The authorities to trust, as PEM. Default: the system's."""
    cert_file: ExistingFile | None = None
    """This client's certificate, as PEM."""
    key_file: ExistingFile | None = None
    key_password: Secret | None = None
    key_password_file: RelativePath | None = None
    client_id_prefix: Annotated[Text, Field(pattern=r"^[ -~]{0,100}$")] = "holdoff"
    """Each connection adds 12 random characters, so that none displaces another."""
    client_id: Annotated[Text, Field(pattern=r"^[ -~]{1,128}$")] | None = None
    """The whole id, for a broker whose access rules name it. A broker keeps one connection for each id."""

    @property
    def endpoint(self) -> Endpoint:
        return _endpoint(self.url.get_secret_value())

    @property
    def login(self) -> tuple[str | None, str | None]:
        """The user name and the password, from their keys or else from the URL."""
        parts = urlsplit(self.url.get_secret_value().strip())
        password = self.password.get_secret_value() if self.password else unquote(parts.password or "")
        return self.username or unquote(parts.username or "") or None, password or None

    @property
    def passphrase(self) -> str:
        """Never None, for which OpenSSL would ask at the terminal."""
        return self.key_password.get_secret_value() if self.key_password else ""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        username, password = self.login
        if self.client_id and "client_id_prefix" in self.model_fields_set:
            raise ValueError("give client_id or client_id_prefix, not both")
        if password and not username:
            raise ValueError("a password needs a username")
        if any(len(text.encode()) > _MAX_LOGIN_BYTES for text in self.login if text):
            raise ValueError(f"MQTT takes a username and a password of up to {_MAX_LOGIN_BYTES} bytes")
        if (self.key_file or self.key_password) and not self.cert_file:
            raise ValueError("a key needs cert_file")
        if self.ca_file or self.cert_file:
            self._check_certificates()
        return self

    def _check_certificates(self) -> None:
        if not self.endpoint.tls:
            raise ValueError("certificates are for TLS; begin the url with mqtts:// or wss://")
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            if self.ca_file:
                context.load_verify_locations(self.ca_file)
        except OSError:
            raise ValueError(f"ca_file: {self.ca_file} holds no certificate in PEM form") from None
        try:
            if self.cert_file:
                context.load_cert_chain(self.cert_file, self.key_file, self.passphrase)
        except (OSError, ValueError):
            raise ValueError(
                "cert_file and key_file must be a certificate and its own key, in PEM form;"
                " an encrypted key needs its key_password"
            ) from None


class MqttSections(AgentSettings):
    brokers: dict[Name, Broker] = Field(default_factory=dict)


def brokers_of(settings: Settings) -> dict[str, Broker]:
    return cast(MqttSections, settings).brokers


def receiver_complaints(settings: Settings) -> Iterator[Complaint]:
    brokers = brokers_of(settings)
    if (receiver := settings.alerts.mqtt) and receiver.broker not in brokers:
        fix = suggest(receiver.broker, brokers)
        yield ("alerts", "mqtt", "broker"), f"there is no broker {receiver.broker!r}; {fix}"
    first: dict[object, str] = {}
    for name, broker in brokers.items():
        identity = broker.endpoint.address, broker.login[0], broker.client_id
        if broker.client_id and (other := first.setdefault(identity, name)) != name:
            why = f"{other!r} has the same client_id, so each would end the other's connection; change one"
            yield ("brokers", name, "client_id"), why


class MqttParameter(Parameter):
    topic: Annotated[Text, AfterValidator(_topic)] | None = None
    """A topic for this parameter alone."""
    default: Text | None = None
    """What a message means that leaves the field out, before scaling."""


def parameters_of(spec: ItemSpec) -> dict[str, MqttParameter]:
    """The parameters of a loaded configuration have every protocol's keys."""
    return cast("dict[str, MqttParameter]", spec.parameters)


class MqttBinding(Binding):
    protocol = "mqtt"
    endpoint_kind = EndpointKind("broker", is_broker=True)

    broker: Name
    topic: Annotated[Text, AfterValidator(_topic)] | None = None
    """A name in braces, as in links/{id}/perf, makes one item for each value seen there."""
    within: Annotated[Text, AfterValidator(_within)] | None = None
    """The item's part of a message that holds many, such as links[name={id}]."""
    timestamp: Annotated[Text, AfterValidator(_one_field)] | None = None
    """The field that holds the sender's time."""

    @property
    def place(self) -> str:
        return f"on {self.topic}" if self.topic else "on its parameters' topics"

    @property
    def endpoint(self) -> str:
        return self.broker

    @property
    def time_field(self) -> str | None:
        return self.timestamp

    def silence_hint(self, parameters: Iterable[Parameter]) -> str | None:
        for parameter in cast("Iterable[MqttParameter]", parameters):
            topic = parameter.topic or self.topic or ""
            if "." in topic:
                return f"if the broker is RabbitMQ, write the topic as {topic.replace('.', '/')}"
            if parameter.hold == "forever" and parse_topic(topic).pattern:
                return "if the broker is RabbitMQ, retained messages need a topic with no wildcard or braces"
        return None

    def host_in(self, settings: Settings) -> str:
        return brokers_of(settings)[self.broker].endpoint.address.host

    def placeholders(self, spec: ItemSpec) -> set[str]:
        topics = [self.topic, *(parameter.topic for parameter in parameters_of(spec).values())]
        return {name for topic in topics if topic for name in self._names(topic)}

    def complaints(self, spec: ItemSpec, settings: Settings) -> Iterator[Complaint]:
        if self.within and not self.topic:
            yield ("mqtt", "within"), "`within` is a part of the messages on `topic`; add that"
        if self.topic and len(names := self._names(self.topic)) > len(set(names)):
            yield ("mqtt", "within"), "a name in braces may stand only once in `topic` and `within`"
        broker, receiver = brokers_of(settings).get(self.broker), settings.alerts.mqtt
        if broker and broker.client_id and receiver and receiver.broker == self.broker:
            yield (
                ("mqtt", "broker"),
                "alerts have a connection of their own, which cannot share a client_id; list the broker"
                " again under another name, with another client_id, and use that in alerts.mqtt",
            )
        filled = self.placeholders(spec)
        for name, parameter in parameters_of(spec).items():
            if not (topic := parameter.topic or self.topic):
                yield ("mqtt",), f"the parameter {name!r} has no topic; add `topic` here or to the parameter"
            elif lacking := filled.difference(self._names(topic)):
                yield (
                    ("parameters", name),
                    f"the topic of {name!r} lacks {{{min(lacking)}}}, so it cannot tell the items apart;"
                    " make what they share an item of its own, and name that in depends_on",
                )
            try:
                if parse_path(parameter.field or name).names:
                    raise ValueError("a name in braces belongs in `within`, not in a field")
                for count in filter(None, (parameter.lost, parameter.total, parameter.delivered)):
                    _one_field(count)
                if parameter.default is not None:
                    Reader(parameter).read(parameter.default)
            except Rejected as error:
                yield ("parameters", name), f"the default of {name!r} would be no sample: {error}"
            except ValueError as error:
                yield ("parameters", name), f"the parameter {name!r}: {error}"

    def _names(self, topic: str) -> tuple[str, ...]:
        within = parse_path(self.within).names if self.within and topic == self.topic else ()
        return parse_topic(topic).names + within
