# shellcheck shell=bash
# work: linked with jemalloc: Lua, a forked save
# programs: redis-check-rdb
# packages: redis-tools

# The server is a link to this file, which picks its role by the name it is given.
(exec -a redis-server redis-check-rdb --port 0 --unixsocket socket --enable-debug-command local >&2) &
ask() { redis-cli -e -s socket "$@"; }
await ask ping
words 30000 | sed 's/^/rpush /' | ask --pipe
ask eval 'return #cjson.encode(redis.call("keys", "*"))' 0
ask bgsave
await test -s dump.rdb
ask debug digest
ask memory purge
stop $!
