# A campus network, as a user in one faculty building depends on it. The figures are illustrative.
# Run it with: holdoff predict deploy/examples/models/campus.yaml

mission: 30d

elements:
  access_switch: {mtbf: 35040h, mttr: 4h}
  building_fibre: {rate: 0.2/y, mttr: 18h}
  core_a: &core {mtbf: 17520h, mttr: 3h}
  core_b: *core
  dns_a: &server {mtbf: 4380h, mttr: 1h}
  dns_b: *server
  dns_c: *server
  ups: {rate: 60 FPMH, mttr: 24h}
  router: {mtbf: 8760h, mttr: 3h}
  spare_router: {mtbf: 8760h, mttr: 3h}
  # With a ledger, an element can take measured figures instead: {item: uplink}
  provider_fibre: {availability: 99.9%, mttr: 2h}
  radio_link: {mtbf: 10d, mttr: 50s}

blocks:
  campus: {series: [building, core, dns, ups, internet]}
  building: {series: [access_switch, building_fibre]}
  core:
    parallel: [core_a, core_b]
    common_cause:
      # a is the weakest defence, e the best
      grades:
        separation: b
        similarity: c
        complexity: b
        analysis: c
        procedures: b
        training: d
        control: e
        tests: e
  dns: {at_least: 2, of: [dns_a, dns_b, dns_c]}
  internet: {series: [routers, uplinks]}
  routers: {standby: [router, spare_router]}
  # Both links out for less than ten seconds is no outage.
  uplinks: {parallel: [provider_fibre, radio_link], threshold: 10s}

# What can go wrong on the night when core_a is taken out for an upgrade.
events:
  wrong_switch: {teseo: {activity: needs_attention, operator: average}}
  bad_configuration: {heart: {task: restore_by_procedure, conditions: {novice: 0.8}}}
  review_misses_it: {probability: 0.2}
  core_b_fails: {rate: 0.5/y, within: 4h}

gates:
  upgrade_outage:
    or:
      - wrong_switch
      - and: [bad_configuration, review_misses_it]
      - core_b_fails

fmea:
  - {mode: fibre cut by digging, element: building_fibre, severity: 3, effect: one building is cut off}
  - {mode: UPS fails, element: ups, severity: 3, effect: the server room loses power}
  - {mode: access switch fails, element: access_switch, severity: 2, effect: one floor is cut off}
  - {mode: cooling fails, probability: 0.1, severity: 2, effect: servers shut down}

alternatives:
  add a second supply:
    elements:
      ups_a: &ups {rate: 60 FPMH, mttr: 24h}
      ups_b: *ups
    blocks:
      ups: {parallel: [ups_a, ups_b], common_cause: {beta: 5%}}
  repair fibre in 6 h:
    elements:
      building_fibre: {mttr: 6h}
  an expert upgrades:
    events:
      wrong_switch: {teseo: {activity: needs_attention, operator: expert}}
      bad_configuration: {heart: {task: restore_by_procedure}}
