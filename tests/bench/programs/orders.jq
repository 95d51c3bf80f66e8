# Makes orders, takes them through text and back, and totals them for each customer.
[range(9000) | {
    id: .,
    customer: "customer-\(. * 7919 % 2003)",
    lines: [range(. % 4 + 1) as $line | {product: "product-\((. + $line) % 311)", price: (. % 97)}]
}]
| tojson | fromjson
| group_by(.customer)
| map({
    customer: .[0].customer,
    total: (map(.lines[].price) | add),
    products: (map(.lines[].product) | unique | join(","))
})
| sort_by(.total) | .[-20:]
