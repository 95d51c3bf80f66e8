# shellcheck shell=bash
# work: bootstrap, then InnoDB inserts and a join
# programs: mariadbd mariadb
# packages: mariadb-server-core mariadb-client-core

mkdir data
mariadbd --no-defaults --datadir="$PWD/data" --socket="$PWD/socket" --skip-networking \
    --skip-grant-tables --innodb-log-file-size=8M &
await test -S socket
mariadb --no-defaults --socket=socket <<'EOF'
create database d; use d;
create table t(id int primary key, word char(32), key(word)) engine=InnoDB;
insert into t select seq, md5(seq % 5000) from seq_1_to_20000;
select count(*), max(a.word) from t a join t b using(word);
EOF
stop $!
