#!/bin/sh
# Installs Synapse and the Python linters into .venv, unless they are there. Needs no root.
set -eu
cd "$(dirname "$0")/.."

requirements=scripts/requirements.txt
empty=.venv/empty-homeserver.db
cmp -s "$requirements" .venv/installed-from && [ -f "$empty" ] && exit 0

echo "Installing Synapse into .venv (once; about a minute)" >&2
if ! "${PYTHON:-python3}" -m venv .venv; then
  echo "Synapse needs Python 3.10 or later with venv (Debian: apt-get install python3-venv)." >&2
  exit 1
fi
.venv/bin/pip install --quiet --disable-pip-version-check --requirement "$requirements"

# Making its tables is most of Synapse's first start, so each test starts from a copy of this file.
# Its background updates run now. During a test, one of them would empty the user directory for a while.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cat >"$scratch/config.yaml" <<END
server_name: example.org
report_stats: false
signing_key: ed25519 a_none $(printf '%043d' 0)
trusted_key_servers: []
media_store_path: $scratch/media
database: { name: sqlite3, args: { database: $scratch/empty.db } }
END
.venv/bin/update_synapse_database --database-config "$scratch/config.yaml" --run-background-updates 2>"$scratch/log" || {
  cat "$scratch/log" >&2
  exit 1
}
mv "$scratch/empty.db" "$empty"
cp "$requirements" .venv/installed-from
