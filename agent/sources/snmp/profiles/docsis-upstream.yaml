description: "A DOCSIS upstream channel at the CMTS: its state, signal-to-noise ratio and share of lost codewords."
profile: link
parameters:
  # A channel with no modem on it reads 0. Upstreams use sturdier modulations than downstreams.
  snr: {oid: "1.3.6.1.2.1.10.127.1.1.4.1.5.{ifindex}", scale: 0.1, unit: dB, ignore: 0, warn_below: 20}
  codewords:
    lost: 1.3.6.1.2.1.10.127.1.1.4.1.4.{ifindex}
    delivered: 1.3.6.1.2.1.10.127.1.1.4.1.2.{ifindex} + 1.3.6.1.2.1.10.127.1.1.4.1.3.{ifindex}
    counters: true
    unit: ratio
    min_frames: 10
    bad_above: 0.5
discover:
  # docsCableUpstream and docsCableUpstreamChannel.
  if_type: [129, 205]
  instead_of: docsis
