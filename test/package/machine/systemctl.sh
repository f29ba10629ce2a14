#!/bin/bash
# Stands in for systemd. It runs a unit's own commands, with its user, environment, folders and umask.
# It does not apply the unit's sandbox, apart from taking away new privileges.
set -euo pipefail
verb=$1 name=${*: -1}
[ "$verb" != daemon-reload ] || exit 0

unit=/etc/systemd/system/$name.service
[ -e "$unit" ] || unit=/lib/systemd/system/$name.service
[ -e "$unit" ] || { echo "Unit $name.service not found." >&2; exit 1; }
setting() { sed -n "s/^$1=//p" "$unit"; }

user=$(setting User) state=$(setting StateDirectory) mask=$(setting UMask) folder=$(setting WorkingDirectory)
user=${user:-root}
[ -z "$state" ] || install -d -o "$user" -g "$user" -m "$(setting StateDirectoryMode)" "/var/lib/$state"
mapfile -t variables < <(setting Environment; setting EnvironmentFile | sed 's/^-//' | xargs -r grep -hs '^\w*=')
as_service=(setpriv --reuid "$user" --regid "$user" --init-groups --no-new-privs
  env -i PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin "${variables[@]}")
umask "${mask:-022}"
cd "${folder:-/}"

pid_file=/run/$name.main
case " $* " in
  ' start '* | ' restart '* | ' enable'*' --now '*)
    [ ! -e "$pid_file" ] || { echo 'The stand-in for systemctl starts a unit only once.' >&2; exit 1; }
    setsid --fork sh -c 'echo $$ >"$0"; exec "$@"' "$pid_file" \
      "${as_service[@]}" sh -c "exec $(setting ExecStart)" </dev/null >>"/run/$name.log" 2>&1
    ;;
  ' reload '*)
    "${as_service[@]}" "MAINPID=$(cat "$pid_file")" sh -ec "$(setting ExecReload)" >>"/run/$name.log" 2>&1
    ;;
  *)
    echo "The stand-in for systemctl cannot do: $*" >&2
    exit 1
    ;;
esac
