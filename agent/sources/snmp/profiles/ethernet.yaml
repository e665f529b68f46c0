description: "Link state, and the share of incoming frames that the port discarded or found errored (IF-MIB)."
profile: link
parameters:
  flr:
    # ifInDiscards and ifInErrors.
    lost: 1.3.6.1.2.1.2.2.1.13.{ifindex} + 1.3.6.1.2.1.2.2.1.14.{ifindex}
    # Unicast, multicast and broadcast packets in 64 bits, or else in 32; old devices count the last two as one.
    delivered: >-
      1.3.6.1.2.1.31.1.1.1.7.{ifindex} + 1.3.6.1.2.1.31.1.1.1.8.{ifindex} + 1.3.6.1.2.1.31.1.1.1.9.{ifindex}
      | 1.3.6.1.2.1.31.1.1.1.7.{ifindex} + 1.3.6.1.2.1.31.1.1.1.2.{ifindex} + 1.3.6.1.2.1.31.1.1.1.3.{ifindex}
      | 1.3.6.1.2.1.31.1.1.1.7.{ifindex} + 1.3.6.1.2.1.2.2.1.12.{ifindex}
      | 1.3.6.1.2.1.2.2.1.11.{ifindex} + 1.3.6.1.2.1.2.2.1.12.{ifindex}
      | 1.3.6.1.2.1.2.2.1.11.{ifindex} + 1.3.6.1.2.1.31.1.1.1.2.{ifindex} + 1.3.6.1.2.1.31.1.1.1.3.{ifindex}
    counters: true
    unit: ratio
    min_frames: 10
    bad_above: 0.5
