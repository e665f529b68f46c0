"""`holdoff discover`.

`crawl` visits the devices. On each, `survey` reads what can be watched and `wiring` how it is connected.
`naming` names them and their items, and `cabling` and `layout` join them into a network, which `draft`
writes as a configuration, or `changes` compares with one.
"""
