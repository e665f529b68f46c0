import json

import pytest

from agent.loading import load_config
from ledger.errors import InputError

URL = "http://127.0.0.1:1/s3cret"


def load(folder, alerts):
    path = folder / "holdoff.yaml"
    items = [{"name": "a", "profile": "y1563"}]
    path.write_text(
        json.dumps({"brokers": {"b": {"url": "mqtt://127.0.0.1"}}, "alerts": alerts, "items": items})
    )
    return load_config(path, sources=False).settings.alerts


def hook(**keys):
    return {"webhooks": [{"url": URL, **keys}]}


@pytest.mark.parametrize(
    ("alerts", "message"),
    [
        ({"alertmanager": "127.0.0.1:9093"}, "starts with http://"),
        ({"alertmanager": "http://127.0.0.1:port/s3cret"}, "starts with http://"),
        ({"alertmanager": "http://a..b/s3cret"}, "starts with http://"),
        ({"alertmanager": f"{URL}?x"}, "without ? or #"),
        ({"webhooks": [URL, URL]}, "give each its own `name`"),
        ({"webhooks": [f"{URL}{n}" for n in range(33)]}, "the limit is 32"),
        ({"webhooks": [{"name": "x"}]}, "'url' is missing"),
        (hook(tokne="s3cret"), "token"),
        (hook(token="s3cret", username="u"), "give one of"),
        (hook(password="s3cret"), "password needs username"),
        (hook(headers={"X": "s3cret\r\nY: z"}), "one line"),
        (hook(headers={"Content-Length": "1"}), "sets this header itself"),
        (hook(ca_file="holdoff.yaml"), "must be PEM"),
        (hook(template_file="absent.j2"), "cannot read"),
        (hook(template='{"text":\n"{{ item }"}'), "line 2 of the template"),
        (hook(template='{"text": "{{ summary }}"}'), "uses 'summary'; an event has id,"),
        (hook(template='{"text": {{ item }}}'), "does not give JSON"),
        (hook(template='{"text": "{{ item | shout }}"}'), "shout"),
        ({"mqtt": {"broker": "b", "topic": "noc/#"}}, "without + or #"),
    ],
)
def test_mistakes_are_explained_without_the_secret(tmp_path, alerts, message):
    with pytest.raises(InputError) as error:
        load(tmp_path, alerts)
    assert message in str(error.value)
    assert "holdoff.yaml:1" in str(error.value) and "s3cret" not in str(error.value)


def test_url_token_and_template_come_from_files_as_windows_saves_them(tmp_path):
    for name, text in {"url": URL, "token": "t0ken", "template": '{"text":\r\n"{{ item }}"}'}.items():
        (tmp_path / name).write_text(f"{text}\r\n", encoding="utf-8-sig", newline="")
    keys = {"url_file": "url", "token_file": "token", "template_file": "template"}
    [webhook] = load(tmp_path, {"webhooks": keys}).webhooks
    assert (webhook.url.get_secret_value(), webhook.token.get_secret_value()) == (URL, "t0ken")
    assert webhook.template == '{"text":\r\n"{{ item }}"}'


def test_names_hold_no_secret_and_outlast_a_new_password(tmp_path):
    def names(password):
        url = f"https://noc:{password}@192.0.2.1:9093"
        alerts = load(tmp_path, {"alertmanager": url, "webhooks": url, "mqtt": {"broker": "b"}})
        return [receiver.public_name for receiver in alerts.receivers]

    assert names("old") == names("new")
    assert names("old")[::2] == ["alertmanager-192.0.2.1:9093", "mqtt-b"]
