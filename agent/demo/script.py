"""What goes wrong in the demo's network, and when. Seconds count from the start of a round."""

from typing import NamedTuple

ROUND_SECONDS = 180

BLIP = range(2, 7)
FIBRE_CUT = range(9, 23)
INTERFERENCE = range(26, 47, 3)
MAST_OUT = range(56, 81)
BOTH_UPLINKS_OUT = range(105, 111)
FADE = range(125, 165)


class Scene(NamedTuple):
    at: int
    page: str | None
    """The one that is worth a look."""
    text: str


SCENES = (
    Scene(
        BLIP.start,
        "item?name=radio-school",
        f"A blip: radio-school loses most of its frames for {len(BLIP)} s. The page counts its bad"
        " seconds, but they stay under ten: no outage, no alert.",
    ),
    Scene(
        FIBRE_CUT.start,
        "item?name=uplink-a",
        f"An outage: uplink-a goes dark for {len(FIBRE_CUT)} s. At the tenth bad second it is declared down,"
        " from the first of them. The system 'internet' stays up on uplink-b.",
    ),
    Scene(
        FIBRE_CUT.stop,
        None,
        "The recovery: uplink-a has light again. At the tenth good second it is declared up, from the"
        f" first of them, so its MTTR reads {len(FIBRE_CUT)} s.",
    ),
    Scene(
        INTERFERENCE.start,
        "item?name=microwave",
        "An (m,k) violation: microwave loses every third second. The ten-second rule calls that up for"
        " ever, but it needs 17 good seconds in any 20. Watch its margin run out.",
    ),
    Scene(
        MAST_OUT.start,
        "incidents",
        "An incident: the fibre to the mast is cut. Both its ends go down, mast-feed and mast-end, and the"
        " four radios behind it are unreachable. One fault makes one alert, which names them all. Open"
        " the incident to see the break, and acknowledge it with the token above.",
    ),
    Scene(
        MAST_OUT.stop + 12,
        "item?name=radio-clinic",
        "What the customers lost: no radio failed, but their service availability has fallen, and they miss"
        " their objective.",
    ),
    Scene(
        MAST_OUT.stop + 17,
        "contract",
        "The bill: the radios' contract owes a credit. Note 'force majeure' as the incident's cause, and the"
        " statement leaves the outage out.",
    ),
    Scene(
        BOTH_UPLINKS_OUT.start,
        "item?name=internet",
        f"Both uplinks drop for {len(BOTH_UPLINKS_OUT)} s. The rule holds for the system too: only a blip.",
    ),
    Scene(
        FADE.start,
        "item?name=leased-line",
        "A slow fade: the pilot of leased-line sinks past its warning level, and then past its limit.",
    ),
    Scene(ROUND_SECONDS - 1, None, "That was the tour. The same faults now repeat until you press Ctrl-C."),
)
