# shellcheck shell=bash
# work: a login with a key, through the seccomp sandbox
# programs: sshd ssh
# packages: openssh-client libwrap0
# servers: openssh-server
# user: root
# quick: yes

ssh-keygen -qt ed25519 -N '' -f host
ssh-keygen -qt ed25519 -N '' -f key
echo "[127.0.0.1]:2222 $(cat host.pub)" >known_hosts
cat >config <<EOF
ListenAddress 127.0.0.1:2222
HostKey $PWD/host
AuthorizedKeysFile $PWD/key.pub
AllowUsers sweep
PasswordAuthentication no
StrictModes no
PidFile none
EOF
# Newer releases are several programs, which the server seeks where they would be installed.
for part in Session Auth; do
    program=/run/servers/usr/lib/openssh/sshd-${part,}
    if [[ -x $program ]]; then echo "Sshd${part}Path $program" >>config; fi
done
"$(command -v sshd)" -Def config &
await listening 2222
words 50000 | ssh -F none -Ci key -p 2222 -o BatchMode=yes -o UserKnownHostsFile=known_hosts \
    sweep@127.0.0.1 'id -un; sort | sha256sum'
stop $!
