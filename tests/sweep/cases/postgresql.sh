# shellcheck shell=bash
# work: initdb, pgbench, an index and a parallel query
# programs: /usr/lib/postgresql/15/bin/postgres
# packages: postgresql-client-15 libxslt1.1 libllvm14 libicu72 libxml2
# servers: postgresql-15

PATH=/run/servers/usr/lib/postgresql/15/bin:/usr/lib/postgresql/15/bin:$PATH
export PGHOST=$PWD PGDATABASE=postgres
initdb --no-sync -A trust data >&2
postgres -D data -k "$PWD" -c listen_addresses= -c fsync=off -c force_parallel_mode=on &
await pg_isready
pgbench -qi >&2
pgbench -c 4 -j 2 -t 100 --random-seed=1 >&2
psql -v ON_ERROR_STOP=1 -c 'create index on pgbench_accounts(md5(aid::text))' \
    -c 'select count(*) from pgbench_history' \
    -c "select md5(string_agg(aid::text, '' order by md5(aid::text))) from pgbench_accounts"
stop $!
