# shellcheck shell=bash
# work: threads, JSON, Fiddle and a fork
# programs: ruby
# packages: ruby

ruby -rjson -rfiddle - <<'EOF'
p 4.times.map { |t| Thread.new { JSON.parse((1..50_000).map { |i| "w#{i * t}" }.to_json).uniq.size } }.map(&:value)
1.upto(2000) { |n| Fiddle.free(Fiddle.malloc(n)) }
$stdout.flush
Process.wait(fork { p (1..3000).reduce(:*).to_s.size })
exit $?.exitstatus
EOF
