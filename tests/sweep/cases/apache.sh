# shellcheck shell=bash
# work: prefork with mod_php, 40 requests
# programs: apache2
# packages: apache2-bin libapache2-mod-php php-xml php-mbstring php-sqlite3 curl
# user: root

modules=/usr/lib/apache2/modules
cat >httpd.conf <<EOF
LoadModule mpm_prefork_module $modules/mod_mpm_prefork.so
LoadModule authz_core_module $modules/mod_authz_core.so
LoadModule php_module $(echo $modules/libphp*.so)
ServerName localhost
Listen 127.0.0.1:8080
User sweep
Group sweep
PidFile $PWD/pid
ErrorLog /dev/stderr
DocumentRoot $DATA
MaxConnectionsPerChild 5
KeepAlive Off
SetHandler application/x-httpd-php
EOF
setsid apache2 -d "$PWD" -f httpd.conf -DFOREGROUND &
await listening 8080
curl -fsS 'http://127.0.0.1:8080/extensions.php?[1-20]'
kill -USR1 $!
curl -fsS 'http://127.0.0.1:8080/extensions.php?[1-20]'
stop $!
