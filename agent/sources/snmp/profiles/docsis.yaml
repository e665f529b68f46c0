description: "A DOCSIS downstream channel: its state, power, signal-to-noise ratio and share of lost codewords."
profile: link
parameters:
  power: {oid: "1.3.6.1.2.1.10.127.1.1.1.1.6.{ifindex}", scale: 0.1, unit: dBmV, warn_below: -15, warn_above: 15}
  snr: {oid: "1.3.6.1.2.1.10.127.1.1.4.1.5.{ifindex}", scale: 0.1, unit: dB, warn_below: 30}
  codewords:
    lost: 1.3.6.1.2.1.10.127.1.1.4.1.4.{ifindex}
    # Clean and corrected.
    delivered: 1.3.6.1.2.1.10.127.1.1.4.1.2.{ifindex} + 1.3.6.1.2.1.10.127.1.1.4.1.3.{ifindex}
    counters: true
    unit: ratio
    min_frames: 10
    bad_above: 0.5
discover: {}
