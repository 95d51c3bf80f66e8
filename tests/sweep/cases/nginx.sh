# shellcheck shell=bash
# work: pre-forked workers, gzip and a reload
# programs: nginx
# packages: libpcre2-8-0 curl
# servers: nginx
# user: root
# quick: yes

words 20000 >words.html
cat >nginx.conf <<EOF
daemon off;
user sweep;
worker_processes 2;
pid pid;
events {}
http {
    access_log off;
    gzip on;
    $(printf '%s_temp_path temporary; ' client_body proxy fastcgi uwsgi scgi)
    server { listen 127.0.0.1:8080; root $PWD; }
}
EOF
nginx -p "$PWD" -c nginx.conf -e stderr &
await listening 8080
curl -fsS --compressed 'http://127.0.0.1:8080/words.html?[1-10]' | digest
kill -HUP $!
curl -fsS --compressed 'http://127.0.0.1:8080/words.html?[1-10]' | digest
stop $! QUIT
