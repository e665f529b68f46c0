import pytest

from agent.sources.mqtt.backlog import Backlog


@pytest.mark.parametrize(
    ("trips", "picture"),
    [
        ([(0, 0.001, 0), (0.5, 0.9, 5), (1.4, 1.5, 5), (2.9, 0.001, 0)], "..B."),
        ([(0, 0.001, 0), (5, 0.001, 0), (5.5, 0.001, 0)], ".B."),
        ([(0, 0.001, 0), *((n / 2, 0.2, 5000) for n in range(1, 6))], "....BB"),
        ([(0, 0.001, 0), *((n / 2, 0.2, 5000 * (n % 2)) for n in range(1, 9))], "........."),
        ([(n * 0.6, 0.6, 3000) for n in range(6)], "......"),
    ],
    ids=["slow answer", "we stalled", "standing queue", "burst each second", "distant broker"],
)
def test_round_trips_tell_when_we_are_behind(trips, picture):
    backlog, verdicts = Backlog(0), ""
    for sent, took, messages in trips:
        backlog.sent(sent)
        for _ in range(messages):
            backlog.count_message(sent)
        verdicts += ".B"[backlog.answered(sent + took)]
    assert verdicts == picture


def test_we_have_not_kept_up_from_when_an_answer_is_overdue():
    backlog = Backlog(0)
    backlog.sent(5)
    assert [backlog.count_message(now) for now in (5.5, 6.5)] == [5.5, None]
    backlog.answered(7)
    assert backlog.count_message(7.25) == 0.25
