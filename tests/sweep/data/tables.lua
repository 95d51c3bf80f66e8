local words = {}
for i = 1, 100000 do words[i] = { text = ("%x"):format(i * 7919 % 100003):rep(i % 5 + 1) } end
table.sort(words, function(a, b) return a.text < b.text end)
for i = 1, #words, 5000 do print(words[i].text) end
