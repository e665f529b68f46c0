description: "Link state, and the share of outgoing frames that the port discarded or could not send (IF-MIB)."
profile: link
parameters:
  out_flr:
    # ifOutDiscards and ifOutErrors.
    lost: 1.3.6.1.2.1.2.2.1.19.{ifindex} + 1.3.6.1.2.1.2.2.1.20.{ifindex}
    # RFC 2863 has the packet counters include discarded frames, but Linux, for one, counts only those sent.
    # Taken as the total, they would make an outage of a loss of one third there.
    delivered: >-
      1.3.6.1.2.1.31.1.1.1.11.{ifindex} + 1.3.6.1.2.1.31.1.1.1.12.{ifindex} + 1.3.6.1.2.1.31.1.1.1.13.{ifindex}
      | 1.3.6.1.2.1.31.1.1.1.11.{ifindex} + 1.3.6.1.2.1.31.1.1.1.4.{ifindex} + 1.3.6.1.2.1.31.1.1.1.5.{ifindex}
      | 1.3.6.1.2.1.31.1.1.1.11.{ifindex} + 1.3.6.1.2.1.2.2.1.18.{ifindex}
      | 1.3.6.1.2.1.2.2.1.17.{ifindex} + 1.3.6.1.2.1.2.2.1.18.{ifindex}
      | 1.3.6.1.2.1.2.2.1.17.{ifindex} + 1.3.6.1.2.1.31.1.1.1.4.{ifindex} + 1.3.6.1.2.1.31.1.1.1.5.{ifindex}
    counters: true
    unit: ratio
    min_frames: 10
    bad_above: 0.5
