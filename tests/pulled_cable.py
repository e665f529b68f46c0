"""One fault with two outages and two items behind it, for the tests of what shows it."""

from tests.rig import item

UP, CUT = 70, 30


def pulled_cable(rig, *, mended=True):
    """The cable's ends are `core` and `far-end`. `acme` counts its unreachable time, and `lab` does not."""
    behind = {"depends_on": ["core"], "objective": "99%"}
    r = rig(
        item("core"),
        item("far-end"),
        item("acme", unreachable="counts", **behind),
        item("lab", **behind),
        topology={"cables": [["core", "far-end"]]},
        alerts={"incidents": True},
    )
    before, after = "." * 40, "." * (UP - 38) * mended
    # The last sample is held for one more second.
    bad, silent = before + "X" * CUT + after, before[1:] + "-" * (CUT + 1) + after
    r.play({"core": bad, "far-end": bad, "acme": silent, "lab": silent})
    r.commit()
    return r
