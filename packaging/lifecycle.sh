# shellcheck shell=sh
# The steps of installing and removing. Each package's scripts start with this file.

has_systemd() { [ -d /run/systemd/system ]; }

# A system account, whose shared memory logind's RemoveIPC leaves alone.
add_user() {
    getent group cache-master > /dev/null || groupadd --system cache-master
    getent passwd cache-master > /dev/null ||
        useradd --system --gid cache-master --home-dir /var/cache/cache-master --no-create-home \
            --shell /usr/sbin/nologin --comment 'Caching reverse proxy' cache-master
}

add_directories() {
    for directory in /var/cache/cache-master /var/log/cache-master; do
        [ -d "$directory" ] || install -d -m 750 -o cache-master -g cache-master "$directory"
    done
}

reread_units() {
    if has_systemd; then systemctl daemon-reload || true; fi
}

# The new programs take over the sockets and the index. If they cannot, the old ones keep serving.
upgrade_server() {
    if [ -s /run/cache-master/master.pid ] && ! cache-master upgrade; then
        echo 'cache-master: the new version is installed, but not running: mend that, then run "cache-master upgrade"' >&2
    fi
}

stop_server() {
    if has_systemd; then
        systemctl disable --now --quiet cache-master.socket cache-master.service || true
    fi
    if [ -s /run/cache-master/master.pid ]; then cache-master quit --wait 30 || true; fi
}
