import pytest
from pytest import approx

from agent.offline.prediction import quantities as q
from agent.offline.prediction.figures import chance


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (q.parse_rate, "0.02/h", 0.02 / 3600),
        (q.parse_rate, "2 per year", 2 / 31_536_000),
        (q.parse_rate, "1 / 30d", 1 / 2_592_000),
        (q.parse_rate, "10 FPMH", 1e-5 / 3600),
        (q.parse_rate, "1e4fit", 1e-5 / 3600),
        (q.parse_rate, "2% AFR", 0.02 / 31_536_000),
        (q.parse_rate, "0", 0),
        (q.parse_share, "99.9 %", 0.999),
        (q.parse_share, "1E-12", 1e-12),
        (q.parse_temperature, "−40 °F", -40),
        (q.parse_temperature, "298.15K", 25),
        (q.parse_energy, "0.7eV", 0.7),
    ],
)
def test_a_quantity_is_read_in_its_unit(parse, text, value):
    assert parse(text) == approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("parse", "texts"),
    [
        (q.parse_rate, ["", "0.02", "-1/h", "1/", "1/0h", "1/ly", "1e999/h", "1e-300/h", "0,02/h", "5%"]),
        (q.parse_share, ["99.9", "101%", "-0.1", "nan", "0,5", "1e999"]),
        (q.parse_time_span, ["10", "0s", "1e300y", "-5s"]),
        (q.parse_temperature, ["55", "hot"]),
        (q.parse_energy, ["0.7", "-1eV"]),
    ],
)
def test_what_is_no_such_quantity_is_refused(parse, texts):
    for text in texts:
        with pytest.raises(ValueError, match=r"is not|must be"):
            parse(text)


@pytest.mark.parametrize(
    ("share", "shown"),
    [
        (0.999, "99.9 %"),
        (0.99942944, "99.9429 %"),
        (1 - 2.4e-9, "99.99999976 %"),
        (1e-6, "0.0001 %"),
        (1, "100 %"),
    ],
)
def test_a_chance_shows_its_nines(share, shown):
    assert chance(share) == shown
