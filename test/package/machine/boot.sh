#!/bin/bash
# Runs as process 1 of new mount, process and network namespaces. It lays a throw-away copy over the system's folders,
# and adds what step 1 of the walkthrough would install. All of that is gone when standard input ends.
#
# Usage: boot.sh FOLDER VENV NODE    (FOLDER has the certificates and the repository)
set -euo pipefail
[ $$ = 1 ] || { echo 'This must run in namespaces of its own.' >&2; exit 1; }
folder=$1 venv=$2 node=$3
here=$(dirname "$0")
umask 022

# In a container these two are mounts, which an overlay does not show.
hosts=$(cat /etc/hosts) resolver=$(cat /etc/resolv.conf)
mkdir "$folder/layers"
mount -t tmpfs layers "$folder/layers"
for top in etc opt usr var; do
  mkdir "$folder/layers/$top" "$folder/layers/$top.work"
  mount -t overlay "$top" -o "lowerdir=/$top,upperdir=$folder/layers/$top,workdir=$folder/layers/$top.work" "/$top"
done
mount -t tmpfs -o mode=0755 run /run
rm -f /etc/hosts /etc/resolv.conf
printf '%s\n127.0.0.1 matrix.example.org dc1.corp.example.org\n' "$hosts" >/etc/hosts
echo "$resolver" >/etc/resolv.conf
ip link set lo up

install "$here/systemctl.sh" /usr/local/sbin/systemctl
[[ $node = /usr/bin/node || $node = /usr/local/bin/node ]] || install "$node" /usr/local/bin/node
git config --system "url.file://$folder/repository.insteadOf" https://git.example.org/mxgate.git
install -D "$folder/server.pem" /etc/letsencrypt/live/matrix.example.org/fullchain.pem
install -m 0600 "$folder/server.key" /etc/letsencrypt/live/matrix.example.org/privkey.pem
install -m 0644 "$folder/ca.pem" /etc/ssl/site-ca.pem

# The tests' own Python and Synapse, at paths that any user can read.
mkdir -p /opt/python /opt/packages
mount --bind -o ro "$("$venv/bin/python" -c 'import sys; print(sys.base_prefix)')" /opt/python
mount --bind -o ro "$venv"/lib/python3*/site-packages /opt/packages
echo /opt/python/lib >/etc/ld.so.conf.d/00-python.conf
ldconfig -X
synapse=/opt/venvs/matrix-synapse
/opt/python/bin/python3 -m venv --without-pip $synapse
echo /opt/packages >"$(echo $synapse/lib/python3*/site-packages)/packages.pth"
sed "1c #!$synapse/bin/python" "$venv/bin/pip" | install /dev/stdin $synapse/bin/pip

useradd --system --user-group matrix-synapse
mkdir -p /etc/matrix-synapse/conf.d
cat >/etc/matrix-synapse/homeserver.yaml <<END
server_name: example.org
report_stats: false
signing_key_path: /var/lib/matrix-synapse/signing.key
macaroon_secret_key: $(openssl rand -hex 16)
media_store_path: /var/lib/matrix-synapse/media
database: { name: sqlite3, args: { database: /var/lib/matrix-synapse/homeserver.db } }
trusted_key_servers: []
END
install -d -o matrix-synapse /var/lib/matrix-synapse
echo "ed25519 a_test $(openssl rand -base64 32 | tr -d =)" >/var/lib/matrix-synapse/signing.key
cat >/etc/systemd/system/matrix-synapse.service <<END
[Service]
User=matrix-synapse
WorkingDirectory=/var/lib/matrix-synapse
Environment=SSL_CERT_FILE=/etc/ssl/site-ca.pem
ExecStart=$synapse/bin/python -m synapse.app.homeserver -c /etc/matrix-synapse/homeserver.yaml -c /etc/matrix-synapse/conf.d/
END
systemctl start nginx

echo 'The machine is up'
read -r || true
