# shellcheck shell=sh
# The steps of installing and removing. Each package's scripts start with this file.

has_systemd() { [ -d /run/systemd/system ]; }
stands_in_for_nginx() { has_systemd && systemctl is-active --quiet cache-master-nginx.service; }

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
try_to() {
    cache-master "$@" ||
        echo "cache-master: the new version is installed, but not running: mend that, then run \"cache-master $*\"" >&2
}

upgrade_server() {
    if [ -s /run/cache-master/master.pid ]; then try_to upgrade; fi
    if stands_in_for_nginx; then try_to --nginx upgrade; fi
}

stop_server() {
    # The site goes back to nginx, if that is still installed.
    if stands_in_for_nginx && systemctl cat nginx.service > /dev/null 2>&1; then
        systemctl enable --now --quiet nginx.service || true
    fi
    if has_systemd; then
        systemctl disable --now --quiet cache-master.socket cache-master.service cache-master-nginx.service || true
    fi
    if [ -s /run/cache-master/master.pid ]; then cache-master quit --wait 30 || true; fi
}
