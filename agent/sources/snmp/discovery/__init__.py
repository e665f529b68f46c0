"""`holdoff discover`.

`crawl` visits the devices. On each, `survey` reads what can be watched and `wiring` how it is connected.
A survey takes the links from `ports`, and their levels from `rows` and `sensors`, as each `family` says.
`naming` names them and their items, and `cabling` and `layout` join them into a network, which `draft`
writes as a configuration with `limits`, or `changes` compares with one.
"""
