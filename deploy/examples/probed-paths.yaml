# Paths that are measured end to end, with alerts for loss that is too light for an outage. See docs/stamp.md.
# At the branch, run: holdoff reflect --allow 192.0.2.0/24

ledger: /var/lib/holdoff/holdoff.db

profiles:
  path:
    profile: stamp
    parameters:
      # The ten-second rule calls a path available until it loses more than half of its frames.
      flr: {warn_above: 0.02}
      delay: {warn_above: 150}

items:
  - name: gateway
    ping: {host: 192.0.2.1}
    parameters:
      flr: {warn_above: 0.02}
    mk: {m: 290, k: 300}
  - name: branch-data
    stamp: {host: 192.0.2.9, size: 1472, dont_fragment: true}
    profile: path
    depends_on: [gateway]
    # Alerts on more than ten bad seconds in five minutes, though they are never ten in a row.
    mk: {m: 290, k: 300}
  - name: branch-voice
    stamp: {host: 192.0.2.9, count: 50, size: 172, dscp: ef}
    profile: path
    parameters:
      delay_variation: {warn_above: 30}
    depends_on: [gateway]
    mk: {m: 290, k: 300}
