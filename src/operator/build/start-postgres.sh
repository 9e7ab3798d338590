# shellcheck shell=sh
# Starts PostgreSQL, with only a POSIX shell and PostgreSQL's own programs.
set -eu
# After a crash the lock file names process 1, which is now this script and not a rival server.
export PG_GRANDPARENT_PID=1
alone() { postgres --single -D "$1" -c exit_on_error=on -c log_min_error_statement=panic postgres >/dev/null; }

if [ ! -f "$PGDATA/PG_VERSION" ]; then
  # Built aside and moved into place, so that a first start that is cut short leaves nothing half made.
  rm -rf "$PGDATA.new"
  initdb -D "$PGDATA.new" -U postgres -E UTF8 --locale=C --data-checksums --auth-local=trust --auth-host=reject
  echo 'local all all trust
host keto keto all scram-sha-256' >"$PGDATA.new/pg_hba.conf"
  printf '%s\n' 'CREATE ROLE keto LOGIN' 'CREATE DATABASE keto OWNER keto' | alone "$PGDATA.new"
  mv "$PGDATA.new" "$PGDATA"
  sync
fi
chmod 700 "$PGDATA"
# The Secret is the truth, so losing it costs a restart and not the database.
echo "ALTER ROLE keto PASSWORD '$PASSWORD'" | alone "$PGDATA"
exec postgres -h '*' -k "$PGHOST" -c max_connections=400 -c tcp_keepalives_idle=30
