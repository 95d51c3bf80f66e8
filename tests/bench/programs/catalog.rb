# Indexes a catalog of records, and replaces part of it again and again through JSON.
require "json"

random = Random.new(1)
words = Array.new(20_000) { Array.new(random.rand(3..12)) { (97 + random.rand(26)).chr }.join }
record = lambda do |id|
  { "id" => id, "text" => Array.new(random.rand(5..60)) { words.sample(random: random) }.join(" "),
    "prices" => Array.new(random.rand(1..20)) { random.rand(10_000) } }
end

catalog = Array.new(50_000, &record)
2.times do |round|
  catalog.each_slice(500).with_index do |slice, number|
    next unless number % 2 == round % 2

    copies = JSON.parse(JSON.generate(slice))
    copies.each { |copy| catalog[copy["id"]] = copy.merge("text" => "#{copy['text']} #{round}") }
  end
  index = catalog.group_by { |entry| entry["text"][0, 4] }
  puts "#{index.size} #{catalog.sum { |entry| entry['text'].size + entry['prices'].sum }}"
end
