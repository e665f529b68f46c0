"""Configuration keys for those who receive alerts."""

import hashlib
import re
import ssl
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, ValidationInfo, model_validator

from agent.config.fields import (
    ExistingFile,
    Name,
    RelativePath,
    Secret,
    Section,
    Several,
    Text,
    seconds_within,
)

MAX_RECEIVERS = 32
_OWN_HEADERS = ("content-length", "transfer-encoding", "connection")


def _http_url(url: SecretStr) -> SecretStr:
    text = url.get_secret_value().strip()
    try:
        parts = urlsplit(text)
        usable = bool(
            parts.scheme in ("http", "https") and parts.port != 0 and (parts.hostname or "").encode("idna")
        )
    except ValueError:
        usable = False
    if not usable or " " in text or not text.isprintable():
        raise ValueError("expected a URL that starts with http:// or https://, such as http://127.0.0.1:9093")
    return SecretStr(text)


def _header_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_.-]+", name):
        raise ValueError("a header's name takes ASCII letters, digits and -")
    if name.lower() in _OWN_HEADERS:
        raise ValueError("holdoff sets this header itself; remove it")
    return name


def _one_line(value: SecretStr) -> SecretStr:
    if not value.get_secret_value().isprintable():
        raise ValueError("must be one line of printable text")
    return value


def _template(source: str, info: ValidationInfo) -> str:
    """Templates are the exporters' to understand, so whoever loads the file hands in the check."""
    if check := (info.context or {}).get("check_template"):
        check(source)
    return source


def _apprise_url(url: SecretStr, info: ValidationInfo) -> SecretStr:
    """Checked as a template is."""
    text = url.get_secret_value().strip()
    if check := (info.context or {}).get("check_notify"):
        check(text)
    return SecretStr(text)


def _topic(topic: str) -> str:
    if not re.fullmatch(r"[^$+#][^+#]{0,199}", topic) or not topic.isprintable() or not topic.rstrip("/"):
        raise ValueError("a topic to publish under is 1 to 200 characters, without + or # or a leading $")
    return topic.rstrip("/")


_Url = Annotated[Secret, AfterValidator(_http_url)]
_HeaderValue = Annotated[Secret, AfterValidator(_one_line)]


class _UrlReceiver(Section):
    """A bare URL stands for `{url: …}`."""

    url: Secret
    url_file: RelativePath | None = None
    name: Name | None = None
    """In logs and metrics. Waiting events are kept under it, so with a name they outlast a change of URL."""

    @model_validator(mode="before")
    @classmethod
    def _from_bare_url(cls, data: Any) -> Any:
        return {"url": data} if isinstance(data, str) else data

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> dict[str, Any]:
        keys = handler.resolve_ref_schema(described := handler(schema))
        keys["type"] = ["object", "string"]
        keys.pop("required", None)
        return dict(described)


class HttpReceiver(_UrlReceiver):
    url: _Url
    headers: dict[Annotated[str, AfterValidator(_header_name)], _HeaderValue] = Field(default_factory=dict)
    token: _HeaderValue | None = None
    """Sent as a bearer token."""
    token_file: RelativePath | None = None
    username: Text | None = None
    password: Secret | None = None
    password_file: RelativePath | None = None
    ca_file: ExistingFile | None = None
    cert_file: ExistingFile | None = None
    key_file: ExistingFile | None = None
    proxy: _Url | None = None
    proxy_file: RelativePath | None = None
    timeout: Annotated[int, seconds_within("1s", "5m")] = 10

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        headers = [name.lower() for name in self.headers]
        in_url = "@" in urlsplit(self.url.get_secret_value()).netloc
        if sum(map(bool, (self.token, self.username, in_url, "authorization" in headers))) > 1:
            raise ValueError("give one of token, username, an Authorization header or a user in the URL")
        if self.password and not self.username:
            raise ValueError("password needs username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if self.ca_file or self.cert_file:
            try:
                self.tls_context()
            except OSError:
                raise ValueError(
                    "ca_file, cert_file and key_file must be PEM, the key unencrypted and the certificate's"
                ) from None
        return self

    def tls_context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(cafile=self.ca_file)
        if self.cert_file:
            # Without a password, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(self.cert_file, self.key_file, password="")
        return context


class AlertmanagerReceiver(HttpReceiver):
    spacing: Annotated[int, seconds_within("1s", "6m")] = 6
    """How long each state of an alert stands; longer than the route's group_wait and group_interval."""

    @model_validator(mode="after")
    def _plain_address(self) -> Self:
        if re.search(r"[?#]", self.url.get_secret_value()):
            raise ValueError("give Alertmanager's address without ? or #, such as http://127.0.0.1:9093")
        return self

    @property
    def base_url(self) -> str:
        return re.sub(r"(/api/v[12](/alerts)?)?/*$", "", self.url.get_secret_value())

    @property
    def public_name(self) -> str:
        return self.name or f"alertmanager-{urlsplit(self.base_url).netloc.rpartition('@')[2]}"


class WebhookReceiver(HttpReceiver):
    template: Annotated[Text, AfterValidator(_template)] | None = None
    """The body, as a Jinja template of JSON."""
    template_file: RelativePath | None = None

    @property
    def public_name(self) -> str:
        """Any part of a chat service's URL may be the secret, its host name too."""
        address = re.sub(r"//[^/]*@", "//", self.url.get_secret_value(), count=1)
        return self.name or f"webhook-{hashlib.sha256(address.encode()).hexdigest()[:8]}"


class NotifyReceiver(_UrlReceiver):
    url: Annotated[Secret, AfterValidator(_apprise_url)]

    @property
    def public_name(self) -> str:
        """The password is left out, so that it cannot be guessed from the name, and can change."""
        address = re.sub(r"(//[^/:]*):[^/]*@|(?<=[?&])pass(word)?=[^&]*", r"\1", self.url.get_secret_value())
        return self.name or f"notify-{hashlib.sha256(address.encode()).hexdigest()[:8]}"


class MqttReceiver(Section):
    broker: Name
    topic: Annotated[Text, AfterValidator(_topic)] = "holdoff"
    """What the topics of states and events start with. {shard} stands for the shard's number."""

    @property
    def public_name(self) -> str:
        return f"mqtt-{self.broker}"


class Receivers(Section):
    alertmanager: Several[AlertmanagerReceiver] = ()
    """Every member of the cluster."""
    webhooks: Several[WebhookReceiver] = ()
    notify: Several[NotifyReceiver] = ()
    """Apprise URLs: mail, chat and paging."""
    mqtt: MqttReceiver | None = None

    @property
    def receivers(self) -> list[AlertmanagerReceiver | WebhookReceiver | NotifyReceiver | MqttReceiver]:
        return [*self.alertmanager, *self.webhooks, *self.notify, *([self.mqtt] if self.mqtt else [])]

    def of_shard(self, number: int) -> Self:
        if not self.mqtt:
            return self
        receiver = self.mqtt.model_copy(update={"topic": self.mqtt.topic.replace("{shard}", str(number))})
        return self.model_copy(update={key: receiver for key, each in self if each is self.mqtt})

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        names = [receiver.public_name for receiver in self.receivers]
        if len(names) > MAX_RECEIVERS:
            raise ValueError(f"there are {len(names)} receivers; the limit is {MAX_RECEIVERS}")
        for name in names:
            if names.count(name) > 1:
                raise ValueError(
                    f"two receivers are called {name!r}; remove one, or give each its own `name`"
                )
        return self
