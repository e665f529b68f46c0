"""Whose silence it is: the agent's own link, a failure upstream, or only the device's management agent.

`silence.py` judges each item by itself. This module then looks at all of them together, and takes the blame
off those whose silence has another cause. A probe that lost every packet counts as silent here.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detectors.columns import Columns
from detectors.network import Failure, Network
from detectors.rule import Rule
from detectors.silence import Conditions, Silence
from detectors.topology import ABSENT, Level, Links, Systems
from detectors.verdicts import BAD, DOWN, MK, NEVER, SILENCE, UNMONITORED, Codes, Flags, Ints, Reason

SIGN_OF_LIFE_STANDS = 3
"""Seconds, so that one lost echo does not make a stalled device's second bad."""
_ONSET = 3
"""Of a local fault, the seconds in which it may have begun: it is taken to hold before it is reported."""
_READINGS = ~(SILENCE | MK)
_ROW_BITS = 20
"""A second and a row are packed into one number, so that a maximum finds the latest failure and its item."""


class Relations(NamedTuple):
    levels: Sequence[Level] = ()
    device: Ints = np.zeros(0, np.int64)
    """Each item's polled device, numbered from 0; ABSENT if it has none. Empty if no item has one."""
    network: Network | None = None
    uplink: int = ABSENT
    window: int = 5
    """Failures that begin no further apart than this may be one."""
    is_probe: Flags = np.zeros(0, np.bool_)


class RecentFaults(Columns):
    """What is remembered of each item from one second to the next."""

    def __init__(self, items: int) -> None:
        self.readings: Ints = np.zeros(items, np.int64)
        self.worse_at: Ints = np.zeros(items, np.int64)
        """When one of its parameters last turned bad."""
        self.unheard_since: Ints = np.full(items, NEVER)
        self.alive_at: Ints = np.zeros(items, np.int64)
        self.alive_until: Ints = np.zeros(items, np.int64)
        self.local_for: Ints = np.zeros(items, np.int64)
        """Seconds for which the agent has had no carrier or no route towards a probe."""
        self.awaits_link: Flags = np.zeros(items, np.bool_)
        """Whether a probe has been unheard and unmonitored since such a fault."""
        self.cut_short: Flags = np.zeros(items, np.bool_)
        """Whether its standing sample is of the second in which the agent's link went or came back."""


class Reachability:
    """The work of one live second. It changes `verdicts` and `reasons` in place."""

    def __init__(
        self,
        second: int,
        verdicts: Codes,
        reasons: Codes,
        causes: Ints,
        silent: Flags,
        only_held: Flags,
        state: tuple[RecentFaults, Silence, Rule],
    ) -> None:
        """`only_held` are the items that speak only on change, and so are never silent."""
        self._second, self._verdicts, self._reasons, self._only_held = second, verdicts, reasons, only_held
        self._faults, self._silence, self._rule = faults, silence, _ = state
        self._unheard = silent | (silence.unanswered & (causes != 0))
        self._readings = causes & _READINGS
        self._alive = self._local_fault = np.zeros(len(silent), np.bool_)
        self.behind: Ints = np.full(len(silent), ABSENT)
        """The item whose failure has taken this one's last path, whether or not its silence shows yet."""
        self.cut_by: Ints = np.full(len(silent), ABSENT)
        """The same, for the items whose second is unmonitored for that reason."""
        self.grace = silence.grace.copy()

        faults.worse_at[self._readings & ~faults.readings != 0] = second
        faults.readings = self._readings
        faults.alive_until *= self._unheard
        faults.unheard_since = np.where(self._unheard, np.minimum(faults.unheard_since, second), NEVER)

    def explain(self, relations: Relations, conditions: Conditions, was_cut_by: Ints) -> None:
        """All but `depends_on` and systems, which go level by level."""
        if self._unheard.any():
            self._find_alive(relations, conditions)
            self._excuse_management()
            self._wait_for_grace(was_cut_by)
            self._blame_own_link(relations.uplink, conditions)
        self._excuse_partial_loss(relations.is_probe, conditions.local_fault)
        if relations.network:
            self._blame_network(relations.network, relations.window)

    def _find_alive(self, relations: Relations, conditions: Conditions) -> None:
        """A device is alive if it shows so to its source, answers for another item, or forwards."""
        faults, device, second = self._faults, relations.device, self._second
        if not len(device):
            return
        sampled = self._silence.answered_at == second
        stands = np.zeros(device.max() + 2, np.int64)
        stands[device[conditions.alive]] = SIGN_OF_LIFE_STANDS
        stands[device[self._forwarding(relations, sampled)]] = SIGN_OF_LIFE_STANDS
        np.maximum.at(stands, device[sampled], self._silence.stale_after[sampled])
        stands[ABSENT] = 0
        rows = np.flatnonzero(self._unheard & (stands[device] > 0))
        faults.alive_at[rows] = second
        faults.alive_until[rows] = np.maximum(faults.alive_until[rows], second + stands[device[rows]])
        self._alive = self._unheard & (second < faults.alive_until)

    def _forwarding(self, relations: Relations, heard: Flags) -> Flags:
        """The items whose device is the only way to something that is heard in this second."""
        heard, forwarding = heard & ~self._only_held, np.zeros_like(heard)
        if network := relations.network:
            nodes = np.zeros(network.size, np.bool_)
            nodes[network.node[network.rows[heard[network.rows]]]] = True
            forwarding[network.rows] = network.carries(nodes)[network.node[network.rows]]
        for children, _ in relations.levels:
            if len(children.rows):
                devices = np.append(relations.device, ABSENT)[children.others]
                one_device = np.minimum.reduceat(devices, children.offsets) == children.most(devices)
                parents = children.others[children.offsets][one_device & heard[children.rows]]
                forwarding[parents[parents != ABSENT]] = True
        return forwarding

    def _excuse_management(self) -> None:
        waiting = np.isin(self._reasons, (Reason.NONE, Reason.OVERDUE, Reason.GRACE, Reason.SILENT))
        self._unmonitor(self._alive & waiting & ~self._silence.always_bad, Reason.ALIVE)

    def _wait_for_grace(self, was_cut_by: Ints) -> None:
        in_grace = self._unheard & (self._second < self._silence.parent_grace_until)
        self._unmonitor(in_grace & (self._reasons == Reason.NONE), Reason.GRACE)
        still_cut = in_grace & (self._reasons == Reason.GRACE) & ~self._alive
        self.cut_by[still_cut] = was_cut_by[still_cut]

    def _blame_own_link(self, uplink: int, conditions: Conditions) -> None:
        local = lasting = conditions.local_fault
        if uplink != ABSENT and self._failing()[uplink]:
            local = local | conditions.via_uplink
            lasting = local if self._rule.state[uplink] == DOWN else lasting
        self._local_fault = local
        rows = np.flatnonzero(local & self._unheard & ~self._alive & ~self._silence.local_fault_is_bad)
        self._silence.cut_off(self._second, rows, lasting[rows])
        self._unmonitor(rows, Reason.LOCAL)
        self.cut_by[rows] = ABSENT

    def _excuse_partial_loss(self, is_probe: Flags, local_fault: Flags) -> None:
        """A link seldom fails or returns on the second, so a probe then loses only some of its packets.

        Other loss stands: a probe that is answered in the midst of a fault has another way out.
        """
        faults, silence = self._faults, self._silence
        if not (
            local_fault.any() or faults.local_for.any() or faults.awaits_link.any() or faults.cut_short.any()
        ):
            return
        local = local_fault & is_probe & ~silence.local_fault_is_bad
        faults.local_for = (faults.local_for + 1) * local
        at_edge = (local & (faults.local_for <= _ONSET)) | faults.awaits_link
        answered = silence.answered_at == self._second
        faults.cut_short = np.where(answered, at_edge, faults.cut_short) & ~self._unheard
        faults.awaits_link = (faults.awaits_link | local) & self._unheard & (self._verdicts == UNMONITORED)
        self._unmonitor(faults.cut_short & (self._verdicts == BAD), Reason.LOCAL)

    def _blame_network(self, network: Network, window: int) -> None:
        links, (nodes, unheard_since) = self._failed_links(network), self._failed_nodes(network)
        if not (links or nodes):
            return
        rows, node = network.rows, network.node[network.rows]
        answered_at = np.full(network.size, -NEVER)
        np.maximum.at(answered_at, node, np.maximum(self._silence.answered_at, self._faults.alive_at)[rows])
        self.behind[rows] = network.cut_off(links, nodes, answered_at)[node]
        cut = rows[(self.behind[rows] != ABSENT) & self._may_be_cut()[rows]]
        self._cut(cut, self.behind[cut], self._gone()[self.behind[cut]])

        # Spanning tree and routing take time: such a silence gets one grace, though a path seems to remain.
        waiting = self._may_be_cut() & (self.behind == ABSENT) & (self._silence.parent_grace_until == 0)
        for index, failure in links.items():
            if self._second - failure.since <= window:
                near_in_time = np.abs(unheard_since - failure.since) <= window
                cut = rows[(network.rerouted(index) & near_in_time)[node] & waiting[rows]]
                self._cut(cut, 0 * cut + failure.row, cut < 0)

    def _failed_links(self, network: Network) -> dict[int, Failure]:
        """A link has failed when an item at either end has a bad reading, or is still down from one."""
        rows, rule = network.end_rows, self._rule
        by_reading = (self._readings[rows] != 0) | (rule.causes[rows] & _READINGS != 0)
        failures: dict[int, Failure] = {}
        for index, row in np.column_stack([network.end_links, rows])[by_reading].tolist():
            failure = Failure(self._faults.worse_at.item(row), row)
            failures[index] = max(failures.get(index, failure), failure)
        return failures

    def _failed_nodes(self, network: Network) -> tuple[dict[int, Failure], Ints]:
        """The silent ones, each with an item that has or will have an outage for it; and since when."""
        rows = network.rows[(self._unheard & ~self._alive & self._failing())[network.rows]]
        since = np.maximum(self._faults.unheard_since[rows], self._faults.alive_at[rows] + 1)
        # The blame goes to an outage of this very silence, or else to an item that is about to have one.
        down, by_silence = (
            self._rule.state[rows] == DOWN,
            self._rule.last_transition[rows] > self._silence.answered_at[rows],
        )
        best_last = np.lexsort((-rows, self._verdicts[rows] == BAD, ~down, down & by_silence))
        table = np.column_stack([network.node[rows], since, rows])[best_last]
        unheard_since = np.full(network.size, NEVER)
        np.minimum.at(unheard_since, table[:, 0], table[:, 1])
        return {node: Failure(at, row) for node, at, row in table.tolist()}, unheard_since

    def blame_parents(self, children: Links) -> None:
        """`depends_on`: the children all of whose parents are failing."""
        rows, failing = children.rows, self._failing()
        failing_or_behind = failing | (self.behind != ABSENT)
        if not failing_or_behind.any():
            return
        since = self._failed_since()
        latest = children.most((since << _ROW_BITS | np.arange(len(since)))[children.others])
        parent = latest & (1 << _ROW_BITS) - 1

        unanswered = self._silence.answered_at[rows] <= latest >> _ROW_BITS
        behind = (children.count(failing_or_behind) == children.sizes) & (unanswered | self._unheard[rows])
        behind &= ~self._alive[rows]
        self.behind[rows[behind]] = parent[behind]

        has_will = self._only_held[rows] & (self._readings[rows] != 0)
        cut = (children.count(failing) == children.sizes) & (behind | has_will) & self._may_be_cut()[rows]
        self._cut(rows[cut], parent[cut], (children.count(self._gone()) == children.sizes)[cut])

    def blame_members(self, systems: Systems) -> None:
        """A system is cut off if it would be bad with those of its members that are."""
        rows, counts = systems.rows, self._silence.counts_unreachable
        self._faults.worse_at[rows] = systems.most(self._failed_since()[systems.others])
        cut = self.cut_by != ABSENT
        if not cut.any():
            return
        # If any member's unreachable time counts against its objective, only such time does for the system.
        wanted = np.where(systems.count(counts) > 0, systems.count(cut & counts), systems.count(cut))
        possible = systems.sizes - systems.count(self._verdicts == BAD) - wanted
        is_cut = (self._verdicts[rows] == UNMONITORED) & (possible < systems.at_least)
        is_down = np.append(self._rule.state == DOWN, False)[self.cut_by]
        upstream = systems.most(np.append(is_down << _ROW_BITS | self.cut_by, ABSENT)[systems.others])
        self.cut_by[rows[is_cut]] = upstream[is_cut] & (1 << _ROW_BITS) - 1
        self.grace[rows] = systems.most(self.grace[systems.others])

    def finish(self, uplink: int) -> None:
        """Passes the blame on to where it ends. The agent's own link is not the network's failure."""
        ours = np.append(self._reasons == Reason.LOCAL, False)
        ours[uplink] = uplink != ABSENT
        for blamed in (self.cut_by, self.behind):
            rows = np.flatnonzero(blamed != ABSENT)
            for _ in range(len(rows)):
                further = np.where(self.cut_by == ABSENT, blamed, self.cut_by)[blamed[rows]]
                if not (moves := (further != ABSENT) & (further != rows) & ~ours[blamed[rows]]).any():
                    break
                blamed[rows[moves]] = further[moves]
                rows = rows[moves]
            blamed[ours[blamed]] = ABSENT

    def _failed_since(self) -> Ints:
        """For a system, the latest of its members'."""
        return np.where(self._unheard, self._faults.unheard_since, self._faults.worse_at)

    def _gone(self) -> Flags:
        """Down or cut off. A device that shows signs of life hides nothing behind an outage of silence."""
        down = (self._rule.state == DOWN) & ~(self._alive & (self._rule.causes & _READINGS == 0))
        in_grace = (self._reasons == Reason.GRACE) & (self._second < self._silence.parent_grace_until)
        return np.asarray(down | in_grace | np.isin(self._reasons, (Reason.UNREACHABLE, Reason.LOCAL)))

    def _failing(self) -> Flags:
        # A slower item's silence is not yet bad when that of the items behind it would be.
        return np.asarray(self._gone() | (self._verdicts == BAD) | (self._reasons == Reason.OVERDUE))

    def _may_be_cut(self) -> Flags:
        settled = np.isin(self._reasons, (Reason.NEVER_HEARD, Reason.BLIND, Reason.BROKER, Reason.LOCAL))
        return np.asarray((self._unheard | self._only_held) & ~self._alive & ~settled)

    def _cut(self, rows: Ints, by: Ints, lasting: Flags) -> None:
        excused = ~(self._silence.local_fault_is_bad[rows] & self._local_fault[rows])
        rows = rows[excused]
        self._silence.cut_off(self._second, rows, lasting[excused])
        self._unmonitor(rows, Reason.UNREACHABLE)
        self.cut_by[rows] = by[excused]

    def _unmonitor(self, items: Ints | Flags, reason: Reason) -> None:
        self._verdicts[items], self._reasons[items] = UNMONITORED, reason
