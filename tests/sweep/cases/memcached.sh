# shellcheck shell=bash
# work: 20,000 keys on four threads
# programs: memcached
# packages: libevent-2.1-7 libsasl2-2
# servers: memcached

memcached -l 127.0.0.1 -p 11211 -U 0 -t 4 &
await listening 11211
exec 3<>/dev/tcp/127.0.0.1/11211
words 20000 | mawk '{ printf "set %s 0 0 %d noreply\r\n%s\r\nget %s\r\n", $1, length($2), $2, $1 }
    END { printf "quit\r\n" }' >requests
server=$!
cat requests >&3 &
digest <&3
stop "$server"
